// Starts the page, and changes the model when the user picks or edits one.

import { Channel, LOST } from "./channel.js";
import { byId, showBanner } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { listenToEditor, showFault, showText } from "./editor.js";
import { showControls } from "./sliders.js";
import { keepWhatFits, recall, remember, save, state, turnTo } from "./state.js";
import { halt, turnPanelsTo, update, wholeView } from "./updates.js";

const TYPING_PAUSE_MS = 350;
const menu = byId("model");
const readings = new Channel("model");
let typingTimer;

function showModel(model, edit) {
  keepWhatFits(model);
  Object.assign(byId("title"), { textContent: model.title, title: model.description });
  document.title = `${model.title} · trophic`;
  showControls(model, state.values, (name, value) => {
    state.values = { ...state.values, [name]: value };
    update();
  });
  turnPanelsTo(model, edit);
}

async function readDraft() {
  const text = state.draft;
  const { answer, error, stale } = await readings.ask({ text });
  if (stale) return;
  showFault(error);
  if (error) return;
  // The editor's text has the sliders' values in it.
  Object.assign(state, { text, draft: null, values: {} });
  if (!state.untilTyped) state.until = null;
  showModel(answer, true);
}

function edited(text) {
  state.draft = text;
  save();
  readings.cancel();
  clearTimeout(typingTimer);
  typingTimer = setTimeout(readDraft, TYPING_PAUSE_MS);
}

async function open(text, afresh = false) {
  clearTimeout(typingTimer);
  halt();
  turnTo(text, afresh);
  showText(state.draft ?? state.text);
  showFault(null);
  // Until the new controls are there, the old ones would set names that the model lacks.
  byId("layout").inert = true;
  const { answer, error, stale } = await readings.ask({ text: state.text });
  if (stale) return;
  byId("layout").inert = false;
  if (error) return showFault(error);
  showModel(answer, false);
  if (state.draft !== null) readDraft();
}

function start({ models, opening }) {
  const textOf = (name) => models.find((model) => model.name === name)?.text;
  const key = `choice beside ${textOf(opening)}`;
  menu.append(
    ...models.map(({ name, title }) => Object.assign(new Option(name === "model" ? "your model" : name, name), { title })),
  );
  menu.value = textOf(recall(key)) ? recall(key) : opening;
  menu.onchange = () => {
    remember(key, menu.value);
    open(textOf(menu.value));
  };
  byId("reset").onclick = () => open(textOf(menu.value), true);
  listenToEditor(edited);
  offerDownloads(wholeView, () => menu.value);
  open(textOf(menu.value));
}

fetch("api/models").then((response) => response.json()).then(start, () => showBanner(LOST));
