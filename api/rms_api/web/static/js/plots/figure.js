// The frame that all plots share: a title, a drawing as wide as its place, and a line on how to read it.

import { element, fill } from "../dom.js";

export const MAIN = "var(--series-1)";
export const CONTRAST = "var(--series-2)";
export const NEUTRAL = "var(--muted)";
export const SERIES = [1, 2, 3, 4, 5].map((index) => `var(--series-${index})`);

const HEIGHT = 250;
const NARROW = 380;

/**
 * `options()` gives Plot's options. `legend` is `[text, colour]` pairs. `aside` stands beside the title;
 * when a control in it changes, the plot is drawn again.
 */
export function figure({ name, title, reading, options, legend = [], aside }) {
  const canvas = element("div.canvas", { role: "img", "aria-label": `Plot: ${title}` });
  let width = 0;

  function draw() {
    const { x, y, ...rest } = options();
    const plot = Plot.plot({
      className: "plot", // the Content-Security-Policy allows Plot's style under this name alone
      width,
      height: HEIGHT,
      marginTop: 28,
      marginRight: 16,
      marginBottom: 42,
      marginLeft: Math.max(44, 18 + 7 * longestTick(y)),
      x: {
        labelAnchor: "center",
        labelArrow: false,
        labelOffset: 38,
        inset: 6,
        ...x,
        ...(width < NARROW && Number.isInteger(x.ticks) && { ticks: 3 }),
      },
      y: { labelAnchor: "top", labelArrow: false, grid: true, tickSize: 0, inset: 6, ...y },
      ...rest,
    });
    fill(canvas, plot);
  }

  const watcher = new ResizeObserver(() => {
    if (!canvas.isConnected) return watcher.disconnect();
    if (canvas.clientWidth === width || !canvas.clientWidth) return;
    width = canvas.clientWidth;
    draw();
  });
  watcher.observe(canvas);

  const keys = legend.map(([text, colour]) => {
    const swatch = element("span.swatch");
    swatch.style.background = colour;
    return element("span", swatch, text);
  });
  const top = element("header", { onchange: draw }, element("h2", title), aside);
  const caption = element("figcaption", keys.length > 0 && element("div.legend", keys), reading);
  return element("figure.card", { "data-plot": name }, top, canvas, caption);
}

function longestTick({ domain, ticks, tickFormat }) {
  if (typeof tickFormat !== "function") return 0;
  return (
    d3.max(Array.isArray(ticks) ? ticks : d3.ticks(...domain, ticks), (tick) => tickFormat(tick).length) ?? 0
  );
}

/** Shows `title` for the point nearest to the pointer. */
export const tip = (data, channels) => Plot.tip(data, Plot.pointerX({ ...channels, lineHeight: 1.3 }));

export function figures(all) {
  const drawn = all.filter(Boolean);
  return drawn.length > 0 && element("div.columns", drawn);
}
