// The dialog that offers the model, figures, data and Python.

import { Channel } from "./channel.js";
import { byId, element } from "./dom.js";

const FIGURE = ["png", "svg", "pdf", "csv", "json"];
const OFFERS = [
  ["Model", "model", ["model", "ode"]],
  ["Report of the analysis", "analysis", ["html", "json"]],
  ["Phase plane", "phase-plane", FIGURE],
  ["Time plot", "time", FIGURE],
  ["Bifurcation diagram", "diagram", FIGURE],
];
const [files, scripts] = [new Channel("download"), new Channel("python")];
const say = (text) => (byId("download-status").textContent = text);

function saveAs(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  say(`Saved ${name}.`);
}

/** `wholeView` gives the fields of a request, and `stem` the start of each file's name. */
export function offerDownloads(wholeView, stem) {
  async function download(subject, ending) {
    const name = subject === "model" ? `${stem()}.${ending}` : `${stem()}-${subject}.${ending}`;
    say(`Preparing ${name}…`);
    const { answer, error } = await files.ask({ ...wholeView(), file: `${subject}.${ending}` });
    if (error) say(error.message);
    if (answer) saveAs(name, Uint8Array.from(atob(answer), (byte) => byte.charCodeAt(0)));
  }

  for (const [label, subject, endings] of OFFERS) {
    const buttons = endings.map((ending) => {
      const properties = { ariaLabel: `${label} as .${ending}`, onclick: () => download(subject, ending) };
      return element("button", properties, `.${ending}`);
    });
    byId("files").append(element("tr", {}, element("th", {}, label), element("td", {}, ...buttons)));
  }
  const script = byId("script");
  byId("open-downloads").onclick = async () => {
    say("");
    script.textContent = "";
    byId("downloads").showModal();
    const { answer, error } = await scripts.ask(wholeView());
    if (error) say(error.message);
    if (answer) script.textContent = answer;
  };
  byId("close-downloads").onclick = () => byId("downloads").close();
  byId("save-script").onclick = () => saveAs(`${stem()}.py`, script.textContent);
  byId("copy-script").onclick = () =>
    navigator.clipboard.writeText(script.textContent).then(
      () => say("Copied."),
      () => say("The browser does not allow copying. Select the lines instead."),
    );
}
