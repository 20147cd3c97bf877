// The panels of text: the summary and the theory's verdict.

import { element } from "./dom.js";

const VERDICTS = {
  "consumer-extinct": "The consumer dies out",
  "globally-stable": "Coexistence is globally stable",
  "unique-cycle": "There is exactly one limit cycle",
  undecided: "No theorem decides it",
};

// A true minus sign keeps a number such as 5e-09 on one line.
const unbroken = (cell) => cell.replace(/-(?=\d)/g, "−");
const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, unbroken(cell))));
const LAYOUTS = {
  Heading: ({ text }) => element("h3", {}, text),
  Paragraph: ({ text }) => (text ? element("p", {}, text) : ""),
  Bullets: ({ items }) => element("ul", {}, ...items.map((item) => element("li", {}, item))),
  Table: ({ header, rows }) => element("table", {}, row("th", header), ...rows.map((r) => row("td", r))),
};
const layOut = (block) => LAYOUTS[block.kind](block);
const layOutNotes = (notes) => notes.map((note) => element("p", { className: "note" }, note));

function fill(card, status, parts) {
  const badge = { textContent: status, className: `badge ${status}`, hidden: !status };
  Object.assign(card.querySelector(".badge"), badge);
  card.querySelector(".words").replaceChildren(...parts);
}

export function showReason(card, { message }) {
  fill(card, "", [element("p", { className: "reason" }, message)]);
}

export function showSummary(card, { status, notes, blocks }) {
  const parts = blocks.map(layOut);
  // What qualifies the outcome goes straight after it, before the tables.
  parts.splice(blocks.findIndex((block) => block.kind === "Heading"), 0, ...layOutNotes(notes));
  fill(card, status, parts);
}

/** The conclusions, with the hypotheses and the theorems that do not apply folded away. */
export function showVerdict(card, { status, notes, blocks, verdict }) {
  const [structure, ...rest] = blocks;
  const conclusions = rest.filter(({ text }) => text && !text.endsWith("does not apply."));
  const workings = element("details", {}, element("summary", {}, "Every hypothesis"), ...blocks.map(layOut));
  const tried = rest.some((block) => block.kind === "Bullets");
  fill(card, status, [
    element("p", {}, VERDICTS[verdict]),
    ...(tried ? conclusions.reverse() : [structure, ...conclusions]).map(layOut),
    ...layOutNotes(notes),
    tried ? workings : "",
  ]);
}
