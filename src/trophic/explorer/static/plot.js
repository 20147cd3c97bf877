// What the three plots share: their look, their legends, and the map between pixels and values.

import { element } from "./dom.js";
import { sketch } from "./sketch.js";

// Okabe and Ito's palette, as in the figures
export const [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY] = [
  "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#1c2430", "#8a94a3",
];
export const PALETTE = [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY];
const GLYPHS = { circle: "●○", square: "■□", diamond: "◆◇", "triangle-up": "▲△", star: "★☆" };
const CLICK_PIXELS = 4;
const SKETCH_MS = 300;
const ROUND_ENDS = [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10];

/** Plotly reads a little HTML in its labels. */
export const literal = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

// The root's font size, which every length follows
let rem;
const measureType = () => (rem = parseFloat(getComputedStyle(document.documentElement).fontSize));
measureType();
export const scaled = (pixels) => (pixels * rem) / 13;

export function lines(name, pieces, { color, width, dash = "solid", opacity = 1 }) {
  const joined = (axis) => pieces.flatMap((piece) => [...piece[axis], null]);
  const line = { color, width: scaled(width), dash, simplify: false };
  return { name, x: joined("x"), y: joined("y"), mode: "lines", line, opacity, hoverinfo: "skip" };
}

/** `labels` holds the lines of text to show over each point. */
export function markers(name, { x, y, labels }, { color, symbol = "circle", open = false, size = 9 }) {
  const line = { color, width: scaled(size > 5 ? 1.5 : 0) };
  return {
    name, x, y,
    mode: "markers",
    marker: { symbol, size: scaled(size), color: open ? "#fff" : color, line },
    hovertext: labels?.map((label) => label.map(literal).join("<br>")),
    hoverinfo: labels ? "text" : "skip",
    cliponaxis: !labels,
  };
}

function legendEntry({ name, line, marker }) {
  if (!line && !marker) return element("li", {}, element("span", { className: "patch" }), name);
  const open = marker?.color === "#fff";
  const key = line
    ? element("span", { className: "line" })
    : element("span", { className: "symbol" }, GLYPHS[marker.symbol][Number(open)]);
  key.style.color = (line ?? marker.line).color;
  if (line && line.dash !== "solid") key.style.borderTopStyle = "dashed";
  return element("li", {}, key, name);
}

/** The next round number away from zero. An axis that ends on one need not follow every change. */
function roundedOut(value) {
  const unit = 10 ** Math.floor(Math.log10(Math.abs(value)));
  return value && Math.sign(value) * unit * (ROUND_ENDS.find((end) => end * unit >= Math.abs(value)) ?? 10);
}

/** An axis: its title, its ends in the variable's own units, and whether it is logarithmic. */
export class Axis {
  constructor(title, limits, log = false) {
    Object.assign(this, { title, log });
    this.range = log ? limits.map(Math.log10) : [...limits];
  }

  /** An axis that holds all the values, with a margin. */
  static around(title, values, log) {
    const shown = values.filter((value) => value !== null && (!log || value > 1e-280));
    if (!shown.length) return new Axis(title, [0, 1]);
    const [low, high] = [Math.min, Math.max].map((pick) => shown.reduce((a, b) => pick(a, b)));
    if (log) {
      const decades = [Math.floor(Math.log10(low)), Math.floor(2 * Math.log10(high) + 1) / 2];
      return new Axis(title, decades.map((power) => 10 ** power), true).widened(0.02);
    }
    const ends = [Math.min(low, 0), high > 0 || low < 0 ? Math.max(high, 0) : 1];
    return new Axis(title, ends.map(roundedOut)).widened(0.04);
  }

  valueAt(share) {
    const straight = this.range[0] + share * (this.range[1] - this.range[0]);
    return this.log ? 10 ** straight : straight;
  }

  shareOf(value) {
    return ((this.log ? Math.log10(value) : value) - this.range[0]) / (this.range[1] - this.range[0]);
  }

  holds(value) {
    return Math.abs(this.shareOf(value) - 0.5) <= 0.5;
  }

  between(first, last) {
    return new Axis(this.title, [this.valueAt(first), this.valueAt(last)], this.log);
  }

  widened(share) {
    return this.between(-share, 1 + share);
  }

  layout(fixedrange, pixelsPerTick, length) {
    const decades = this.range[1] - this.range[0];
    const nticks = Math.max(4, Math.round(length / scaled(pixelsPerTick)));
    return {
      title: { text: literal(this.title), standoff: scaled(4), font: { size: rem, color: INK } },
      type: this.log ? "log" : "linear",
      range: [...this.range],
      ...(this.log && decades > 2 ? { dtick: Math.ceil(decades / nticks) } : { nticks }),
      fixedrange,
      visible: Boolean(this.title),
      exponentformat: "power",
      minexponent: 5,
      minorloglabels: "complete",
      gridcolor: "rgba(28,36,48,0.05)",
      zeroline: false,
      showline: true,
      linecolor: "#b4bdc9",
      ticks: "outside",
      ticklen: scaled(3),
      tickcolor: "#b4bdc9",
    };
  }
}

export class Plot {
  #legend = "";
  #frame = ""; // the axes and size that Plotly last drew
  #canvas = element("canvas", { className: "sketch", hidden: true });
  #finish = null; // replaces a sketch by Plotly's drawing
  #finishTimer;

  /** `redraw` is called when the plot's size changes. `top` is the room kept above it. */
  constructor(card, redraw, top = 0.5) {
    Object.assign(this, { card, top, stage: card.querySelector(".stage"), graph: card.querySelector(".plot") });
    const measure = () => (this.size = { width: this.stage.clientWidth, height: this.stage.clientHeight });
    measure();
    new ResizeObserver(() => {
      measureType();
      measure();
      redraw();
    }).observe(this.stage);
    this.graph.after(this.#canvas);
    for (const gesture of ["pointerdown", "wheel"]) {
      this.stage.addEventListener(gesture, () => this.#finish?.(), { capture: true, passive: true });
    }
  }

  /** The area inside the axes, in pixels from the stage's corner. */
  get area() {
    const [left, top] = [4.2 * rem, this.top * rem].map(Math.round);
    const width = this.size.width - left - Math.round(0.9 * rem);
    return { left, top, width, height: this.size.height - top - Math.round(2.9 * rem) };
  }

  /** Where the axes are as they were, the traces are sketched at once, and drawn in full at rest. */
  draw(traces, x, y, { movable = false, live = false } = {}) {
    this.card.classList.remove("blank");
    Object.assign(this, { x, y });
    this.#showLegend(traces);
    clearTimeout(this.#finishTimer);
    const frame = JSON.stringify([x, y, this.size, rem]);
    this.#finish = () => {
      clearTimeout(this.#finishTimer);
      [this.#finish, this.#frame] = [null, frame];
      this.#showSketch(false);
      this.#drawInFull(traces, movable);
    };
    if (!live || frame !== this.#frame) return this.#finish();
    sketch(this.#canvas, traces, x, y, this.area);
    this.#showSketch(true);
    this.#finishTimer = setTimeout(this.#finish, SKETCH_MS);
  }

  #showSketch(shown) {
    this.#canvas.hidden = !shown;
    this.graph.classList.toggle("sketched", shown);
  }

  #drawInFull(traces, movable) {
    const { x, y } = this;
    const { left, top, width, height } = this.area;
    const family = getComputedStyle(this.card).fontFamily;
    const layout = {
      ...this.size,
      margin: { l: left, t: top, r: this.size.width - left - width, b: this.size.height - top - height, autoexpand: false },
      font: { family, size: 0.85 * rem, color: "#566172" },
      xaxis: x.layout(!movable, 55, width),
      yaxis: y.layout(!movable, 34, height),
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      showlegend: false,
      dragmode: movable && "pan",
      hovermode: "closest",
      hoverlabel: { bgcolor: INK, bordercolor: INK, align: "left", font: { family, size: 0.95 * rem, color: "#fff" } },
    };
    const config = { displayModeBar: false, scrollZoom: movable, doubleClick: false, showTips: false, showAxisRangeEntryBoxes: false };
    Plotly.react(this.graph, traces, layout, config);
  }

  #showLegend(traces) {
    const named = [...new Map(traces.filter((t) => t.name).map((t) => [t.name, t])).values()];
    const legend = JSON.stringify(named.map((trace) => [trace.name, trace.line?.color]));
    if (legend !== this.#legend) this.card.querySelector(".legend").replaceChildren(...named.map(legendEntry));
    this.#legend = legend;
  }

  clear() {
    this.card.classList.add("blank");
    this.say("");
  }

  /** Both axes, after a pan or zoom that Plotly reports. */
  axesAfter(change) {
    return Object.entries({ x: this.x, y: this.y }).map(([letter, { title, log, range }]) => {
      const ends = range.map((end, index) => change[`${letter}axis.range[${index}]`] ?? end);
      return new Axis(title, log ? ends.map((end) => 10 ** end) : ends, log);
    });
  }

  /** Say something along the plot's edge or, if it is `refused`, in its place. */
  say(text, refused = false) {
    Object.assign(this.stage.querySelector(".message"), { textContent: text, hidden: !text });
    this.card.classList.toggle("refused", refused);
  }

  /** Calls back with shares of the axes, for a click inside them that is no drag. */
  onClick(callback) {
    this.graph.addEventListener("pointerdown", (down) => {
      const released = (up) => {
        const { left, top, width, height } = this.area;
        const corner = this.stage.getBoundingClientRect();
        const shares = [(up.x - corner.x - left) / width, 1 - (up.y - corner.y - top) / height];
        const still = Math.hypot(up.x - down.x, up.y - down.y) < CLICK_PIXELS;
        if (still && shares.every((share) => share >= 0 && share <= 1)) callback(...shares);
      };
      if (down.button === 0) window.addEventListener("pointerup", released, { once: true });
    });
  }
}
