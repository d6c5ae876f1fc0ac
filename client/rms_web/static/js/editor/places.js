// Finds where in a job's text the server's errors lie. The server names a field and a character within it.

const TOKEN = /"(?:[^"\\]|\\.)*"|[{}[\]:,]|[^\s{}[\]:,"]+/g;
// One character as the server counts them, however JSON spells it.
const CHARACTER = /\\ud[89ab]..\\ud[c-f]..|\\u....|\\.|./gisu;
const WORD = /^[\p{L}\p{N}_.]+|^./u;

/** The errors, each with the `start`, `end` and `line` of its place if it has one. */
export function locate(text, errors) {
  const isYaml = !/^\s*(```\w*\s*)?\{\s*["}]/.test(text);
  const fields = !isYaml && errors.some((error) => error.field) ? fieldsOf(text) : new Map();
  const placeOf = (error) => (isYaml ? placeInYaml(text, error) : placeOfField(text, fields, error));
  return errors.map((error) => {
    const place = error.field ? placeOf(error) : placeOfSyntax(text, error.message);
    return { ...error, ...place, line: place && text.slice(0, place.start).split("\n").length };
  });
}

/** Every field by its path, with where it starts (at its key, if any) and its first token. */
function fieldsOf(text) {
  const fields = new Map();
  const open = [];
  let key = null;
  for (const token of text.matchAll(TOKEN)) {
    const parent = open.at(-1);
    if (token[0] === "}" || token[0] === "]") open.pop();
    else if (token[0] === ":" || token[0] === ",") continue;
    else if (parent && !parent.isList && !key) key = token;
    else {
      let path = "";
      if (parent?.isList) path = `${parent.path}[${parent.length++}]`;
      else if (parent) path = (parent.path && `${parent.path}.`) + unquoted(key[0]);
      fields.set(path, { key, value: token });
      if (token[0] === "{" || token[0] === "[") open.push({ path, isList: token[0] === "[", length: 0 });
      key = null;
    }
  }
  return fields;
}

function unquoted(token) {
  try {
    return JSON.parse(token);
  } catch {
    return token;
  }
}

function placeOfField(text, fields, { field, position }) {
  if (!fields.has(field)) {
    // A missing field is shown at the one that should hold it.
    const parent = field.replace(/(\.[^.[]*|\[\d+\])$/, "");
    return parent === field ? null : placeOfField(text, fields, { field: parent });
  }
  const { key, value } = fields.get(field);
  const end = value.index + value[0].length;
  if (position == null || value[0][0] !== '"') return { start: (key ?? value).index, end };
  const before = (value[0].slice(1, -1).match(CHARACTER) ?? []).slice(0, position);
  return wordAt(text, value.index + 1 + before.join("").length);
}

/** Each key of the path is looked for after the one before. A missing one is shown at the last that was found. */
function placeInYaml(text, { field, position }) {
  let place = null;
  for (const [, index, key] of field.matchAll(/\[(\d+)\]|([^.[]+)/g)) {
    const from = place?.end ?? 0;
    const rest = text.slice(from);
    const found = key ? yamlKey(rest, key) : yamlItem(rest, Number(index));
    if (!found) return place;
    place = { start: from + found.index, end: from + found.index + found[0].length };
  }
  if (!place || position == null) return place;
  const value = place.end + text.slice(place.end).match(/^["']?\s*:?\s*["']?/)[0].length;
  return wordAt(text, value + [...text.slice(value)].slice(0, position).join("").length);
}

/** Of several, the least indented before the block ends, since an inner block may use the same key. */
function yamlKey(text, key) {
  const pattern = new RegExp(`(?<=^|[\\s{,"'])${key.replace(/[^\p{L}\p{N}_]/gu, ".")}(?=["']?\\s*:)`, "gu");
  const indent = text.match(/^[^\n]*:[ \t]*\n( *)/)?.[1].length;
  const all = [...text.matchAll(pattern)];
  return all.find(({ index }) => index - text.lastIndexOf("\n", index) - 1 === indent) ?? all[0];
}

function yamlItem(text, index) {
  const items = [...text.matchAll(/(?<=^( *))-(?=\s)/gm)];
  return items.filter((item) => item[1] === items[0][1])[index];
}

function placeOfSyntax(text, message) {
  const [, line, column] = message.match(/line (\d+), column (\d+)/) ?? [];
  if (!line) return null;
  const lines = text.split("\n").slice(0, line);
  lines.push([...lines.pop()].slice(0, column - 1).join(""));
  return wordAt(text, Math.max(0, Math.min(lines.join("\n").length, text.trimEnd().length - 1)));
}

function wordAt(text, start) {
  const word = text.slice(start).match(WORD);
  return word ? { start, end: start + word[0].length } : { start: Math.max(0, start - 1), end: start };
}
