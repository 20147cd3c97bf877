// What is drawn, apart from how: lines, markers, their legend, and the axes that hold them.

import { element } from "./dom.js";

// Okabe and Ito's palette, as in the figures
export const [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY] = [
  "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#1c2430", "#8a94a3",
];
export const PALETTE = [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY];
const GLYPHS = { circle: "●○", square: "■□", diamond: "◆◇", "triangle-up": "▲△", star: "★☆" };
const ROUND_ENDS = [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10];

/** Plotly reads a little HTML in its labels. */
export const literal = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

// The root's font size, which every length follows
export let rem;
export const measureType = () => (rem = parseFloat(getComputedStyle(document.documentElement).fontSize));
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

export function legendEntry({ name, line, marker }) {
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
export function roundedOut(value) {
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

/** The entries of a legend, each name once. */
export const namedTraces = (traces) => [...new Map(traces.filter((t) => t.name).map((t) => [t.name, t])).values()];
