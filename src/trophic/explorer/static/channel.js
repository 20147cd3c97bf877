// Talking to the server. A channel has one request open at most, and a new one replaces it.

import { setActivity, showBanner } from "./dom.js";

const page = crypto.randomUUID();
const notes = new Map();
export const LOST = "The explorer has stopped. Start it again with “trophic explore”. The equations are still here to copy.";

function setNote(channel, text) {
  if (text) notes.set(channel, text);
  else if (!notes.delete(channel)) return;
  showBanner([...notes.values()].at(-1) ?? "");
}

async function* messages(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk; !(chunk = await reader.read()).done; ) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    yield* lines.map((line) => JSON.parse(line));
  }
}

export class Channel {
  #open = null;

  /** `card` is where progress is shown. */
  constructor(job, card) {
    Object.assign(this, { job, card });
  }

  cancel() {
    this.#open?.abort();
    this.#open = null;
  }

  /** Resolves to {answer} or {error}, or to {stale: true} if the request was replaced. */
  async ask(fields, onPart) {
    this.cancel();
    const request = (this.#open = new AbortController());
    let outcome;
    try {
      outcome = await this.#exchange(fields, onPart, request.signal);
      setNote("connection", "");
    } catch {
      outcome = { error: { message: LOST, lost: true } };
    }
    if (request.signal.aborted) return { stale: true };
    if (outcome.error?.lost) setNote("connection", LOST);
    document.body.classList.toggle("lost", Boolean(outcome.error?.lost));
    setNote(this, "");
    this.#open = null;
    return outcome;
  }

  async #exchange(fields, onPart, signal) {
    const response = await fetch(`api/${this.job}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ ...fields, page }),
      signal,
    });
    if (!response.ok) return { error: { message: await response.text() } };
    let last;
    for await (last of messages(response)) {
      signal.throwIfAborted();
      if (last.note) setNote(this, last.note);
      if (last.progress && this.card) setActivity(this.card, last.progress);
      if (last.part) onPart(last.part);
    }
    return last;
  }
}
