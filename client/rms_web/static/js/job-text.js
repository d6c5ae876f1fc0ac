// A job's JSON as a person would write it: what fits on a line stays on one.

const LINE_WIDTH = 80;

export function jobText(value, indent = "", taken = 0) {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  const inner = `${indent}  `;
  const members = Object.entries(value).map(([key, member]) => {
    const label = Array.isArray(value) ? "" : `${JSON.stringify(key)}: `;
    return label + jobText(member, inner, label.length);
  });
  const line = open + members.join(", ") + close;
  if (indent && !line.includes("\n") && indent.length + taken + line.length <= LINE_WIDTH) return line;
  return `${open}\n${inner}${members.join(`,\n${inner}`)}\n${indent}${close}`;
}
