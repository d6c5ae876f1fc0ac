// The frame that all plots share: a title, a drawing as wide as its place, and a line on how to read it.

import { element, fill } from "../dom.js";
import { savingButtons } from "./saving.js";

export const MAIN = "var(--series-1)";
export const CONTRAST = "var(--series-2)";
export const NEUTRAL = "var(--muted)";
export const SERIES = [1, 2, 3, 4, 5].map((index) => `var(--series-${index})`);

export const LINE = { stroke: MAIN, strokeWidth: 2 };
export const DOT = { fill: MAIN, r: 3.5 };
export const GUIDE = { stroke: NEUTRAL, strokeDasharray: "3 4" };

const HEIGHT = 250;
const CHARACTER_WIDTH = 7.5;

/**
 * `options()` gives Plot's options, and `rows()` the data to save. `legend` is `[text, colour]` pairs. `aside` stands
 * beside the title; when a control in it changes, the plot is drawn again.
 */
export function figure({ name, title, reading, options, rows, legend = [], aside }) {
  const canvas = element("div.canvas", { role: "img", "aria-label": `Plot: ${title}` });
  let width = 0;

  function draw() {
    fill(canvas, Plot.plot(laidOut(options(), width)));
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
  const saving = savingButtons({ name, title, canvas, legend: keys, rows });
  return element("figure.card", { "data-plot": name }, top, canvas, caption, saving);
}

function laidOut({ x, y, marginLeft, marginRight = 16, ...rest }, width) {
  marginLeft ??= Math.max(44, 18 + widestTick(y));
  // With a count of ticks, the axis is widened to a tick on either side of the values.
  const nice = Number.isInteger(y.ticks) && y.ticks;
  const ticks = ticksThatFit(x, width - marginLeft - marginRight);
  return {
    className: "plot", // the Content-Security-Policy allows Plot's style under this name alone
    width,
    height: HEIGHT,
    marginTop: 28,
    marginRight,
    marginBottom: 42,
    marginLeft,
    x: { labelAnchor: "center", labelArrow: false, labelOffset: 38, inset: 6, ...x, ticks },
    y: { labelAnchor: "top", labelArrow: false, grid: true, tickSize: 0, inset: 6, nice, ...y },
    ...rest,
  };
}

const ticksOf = ({ domain, ticks }) => (Array.isArray(ticks) ? ticks : d3.ticks(...domain, ticks));

const widestTick = (scale) =>
  CHARACTER_WIDTH * d3.max(ticksOf(scale), (tick) => scale.tickFormat(tick).length);

/** Every tick, or every second or third one where their labels would touch. */
function ticksThatFit(scale, room) {
  const ticks = ticksOf(scale);
  if (ticks.length < 3) return ticks;
  const spacing = (room * (ticks[1] - ticks[0])) / (scale.domain[1] - scale.domain[0]);
  const stride = Math.ceil((widestTick(scale) + 2 * CHARACTER_WIDTH) / spacing);
  return ticks.filter((_, index) => index % stride === 0);
}

/** The channels of each row's `interval`, on an axis. */
export const intervalOn = (axis) => ({
  y1: (row) => axis.at(row.interval[0]),
  y2: (row) => axis.at(row.interval[1]),
});

/** Shows `title` for the point nearest to the pointer. */
export const tip = (data, channels) => Plot.tip(data, Plot.pointerX({ ...channels, lineHeight: 1.3 }));

export function figures(all) {
  const drawn = all.filter(Boolean);
  return drawn.length > 0 && element("div.columns", drawn);
}
