// Saving a plot: as an SVG that needs no style sheet, as a PNG of that, and its data as CSV.

import { button, element, saveFile } from "../dom.js";

const SVG = "http://www.w3.org/2000/svg";
const MARGIN = 16;
const LINE_HEIGHT = 20;
const PIXELS_PER_POINT = 3;
const NOT_IN_XML = /[^\t\n\r\u0020-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;
const FORMULA = /^\s*[=+\-@＝＋－＠]|^[\t\r]/;

/** `canvas` holds the drawing. `legend` has the swatches that stand under it, and `rows()` gives its data. */
export function savingButtons({ name, title, canvas, legend, rows }) {
  const drawing = () => standingAlone(canvas, title, legend, rows());
  const makers = {
    svg: () => new Blob([textOf(drawing())], { type: "image/svg+xml" }),
    png: () => pngOf(drawing()),
    csv: () => new Blob([csvOf(rows())], { type: "text/csv" }),
  };
  const buttons = Object.entries(makers).map(([suffix, make]) => {
    const control = button(
      suffix.toUpperCase(),
      async () => saveFile(`${name}.${suffix}`, await make()),
      "quiet",
    );
    control.ariaLabel = `Save ${title} as ${suffix.toUpperCase()}`;
    return control;
  });
  return element("div.saving", buttons);
}

function svgElement(tag, attributes, ...children) {
  const node = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function standingAlone(canvas, title, legend, rows) {
  const shown = canvas.querySelector("svg");
  const card = getComputedStyle(canvas.parentElement);
  const [plotWidth, plotHeight] = ["width", "height"].map((side) => Number(shown.getAttribute(side)));
  const top = MARGIN + LINE_HEIGHT;
  const [width, height] = [plotWidth + 2 * MARGIN, top + plotHeight + legend.length * LINE_HEIGHT + MARGIN];
  const keys = legend.map((key, index) => {
    const y = top + plotHeight + (index + 1) * LINE_HEIGHT;
    const fill = getComputedStyle(key.firstChild).backgroundColor;
    return [
      svgElement("rect", { x: MARGIN, y: y - 9, width: 9, height: 9, fill }),
      svgElement("text", { x: MARGIN + 15, y }, key.textContent),
    ];
  });
  const plot = withOwnColours(shown);
  for (const [name, value] of Object.entries({ x: MARGIN, y: top, overflow: "visible", "font-size": 12 }))
    plot.setAttribute(name, value);
  return svgElement(
    "svg",
    {
      width,
      height,
      viewBox: `0 0 ${width} ${height}`,
      "font-family": "sans-serif",
      "font-size": 12,
      fill: card.color,
    },
    svgElement("title", {}, title),
    svgElement("metadata", {}, JSON.stringify(rows)),
    svgElement("rect", { width, height, fill: card.backgroundColor }),
    svgElement("text", { x: MARGIN, y: MARGIN + 10, "font-size": 15, "font-weight": 600 }, title),
    plot,
    ...keys.flat(),
  );
}

/** A copy in which the page's variables and rules have become plain attributes. */
function withOwnColours(shown) {
  const copy = shown.cloneNode(true);
  const all = (root) => [root, ...root.querySelectorAll("*")];
  for (const [original, node] of d3.zip(all(shown), all(copy))) {
    const style = getComputedStyle(original);
    const around = original === shown ? null : getComputedStyle(original.parentElement);
    for (const name of ["fill", "stroke", "stroke-opacity"]) {
      const value = style.getPropertyValue(name);
      if (value === around?.getPropertyValue(name)) node.removeAttribute(name);
      else node.setAttribute(name, value);
    }
  }
  for (const node of copy.querySelectorAll("style, [aria-label=tip]")) node.remove();
  return copy;
}

const textOf = (svg) => new XMLSerializer().serializeToString(svg).replace(NOT_IN_XML, "\ufffd");

async function pngOf(svg) {
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(textOf(svg))}`;
  await image.decode();
  const bitmap = new OffscreenCanvas(PIXELS_PER_POINT * image.width, PIXELS_PER_POINT * image.height);
  bitmap.getContext("2d").drawImage(image, 0, 0, bitmap.width, bitmap.height);
  return bitmap.convertToBlob({ type: "image/png" });
}

/** By the rules of the server's CSV files: an interval has two columns, and text cannot run as a formula. */
function csvOf(rows) {
  const flat = rows.map(({ interval, ...rest }) => ({
    ...rest,
    ...(interval && { interval_low: interval[0], interval_high: interval[1] }),
  }));
  const columns = [...new Set(flat.flatMap(Object.keys))];
  const lines = [columns, ...flat.map((row) => columns.map((column) => row[column]))];
  const safe = (cell) => (typeof cell === "string" && FORMULA.test(cell) ? `'${cell}` : cell);
  const text = lines.map((cells) => `${d3.csvFormatRow(cells.map(safe))}\r\n`).join("");
  return /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text;
}
