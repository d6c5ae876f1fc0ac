// Building the document. A string only ever becomes a text node, so a user's text cannot become markup.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `element("a.button", {href, onclick}, ...children)`. Attributes are optional; absent children are left out. */
export function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, children);
}

export function fill(node, ...children) {
  const fragment = new DocumentFragment();
  for (const child of present(children)) fragment.append(child);
  node.replaceChildren(fragment);
  return node;
}

export const button = (label, onclick, kind = "plain") =>
  element(`button.${kind}`, { type: "button", onclick }, label);

export const field = (label, control) => element("label.field", element("span", label), control);

/** A list of `[label, value]`, without those that have no value. */
export function facts(pairs) {
  const given = pairs.filter(([, value]) => value);
  return element(
    "dl.facts",
    given.map(([label, value]) => element("div", element("dt", label), element("dd", value))),
  );
}

export const card = (title, ...children) => element("section.card", element("h2", title), children);

/** Stands where there is nothing to show. `link` is `[text, address]`, the way on from there. */
export function emptyCard(headingTag, title, explanation, link) {
  const way = link && element("a.button", { href: link[1] }, link[0]);
  return element("section.card.empty", element(headingTag, title), element("p", explanation), way);
}

/** `tone` is "warning" or "error". */
export function notice(tone, title, { message, code }) {
  return element(
    `div.notice.${tone}`,
    element("strong", title),
    code && element("code", code),
    element("p", message),
  );
}

/** Each of `columns` is a heading, and a function that gives a row's cell. */
export function table(caption, columns, rows) {
  const head = columns.map(([heading]) => element("th", { scope: "col" }, heading));
  const cells = (row) => columns.map(([, cellOf]) => element("td", cellOf(row)));
  const body = rows.map((row) => element("tr", cells(row)));
  const whole = element("table", element("thead", element("tr", head)), element("tbody", body));
  return element("div.scrolls", { tabindex: 0, role: "region", "aria-label": caption }, whole);
}

export function saveFile(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
