// The time plot: the latest trajectory or, where there is one variable, all of them.

import { byId } from "./dom.js";
import { Plot } from "./plot.js";
import { state } from "./state.js";
import { Axis, PALETTE, lines, markers } from "./traces.js";

export class TimePanel {
  card = byId("time");
  #plot = new Plot(this.card, () => this.draw());
  #runs = [];
  #signed = false;
  #count = 0;

  constructor(changed) {
    byId("until").onchange = ({ target }) => {
      state.until = target.valueAsNumber > 0 ? target.valueAsNumber : null;
      state.untilTyped = state.until !== null;
      changed();
    };
  }

  setVariables(variables) {
    this.#signed = variables.some((variable) => variable.signed);
    this.#count = variables.length;
  }

  show(runs) {
    const latest = runs.at(-1);
    const box = byId("until");
    if (document.activeElement !== box || !box.value) box.value = state.until ?? "";
    if (latest.error) return this.refuse(latest.error.message);
    this.#runs = Object.keys(latest.values).length > 1 ? [latest] : runs.filter((run) => run.values);
    this.#plot.say(latest.notes.join(" "));
    this.draw();
  }

  forget() {
    this.#runs = [];
    this.#plot.clear();
  }

  refuse(message) {
    this.forget();
    this.#plot.say(message, true);
  }

  draw() {
    if (!this.#runs.length) return;
    const names = Object.keys(this.#runs[0].values);
    const traces = names.map((name, index) => {
      const pieces = this.#runs.map((run) => ({ x: run.t, y: run.values[name] }));
      const dash = index < PALETTE.length ? "solid" : "dot";
      return lines(name, pieces, { color: PALETTE[index % PALETTE.length], width: this.#runs[0].in_steps ? 0.8 : 1.7, dash });
    });
    // A map has no values between its steps.
    const dotted = this.#runs[0].in_steps && this.#runs[0].t.length < 300;
    if (dotted) traces.push(...traces.map((trace) => markers("", trace, { color: trace.line.color, size: 4 })));
    let title = names.length <= 3 ? names.join(", ") : this.#signed ? "value" : "density";
    if (names.length < this.#count) title = `${names.length} of ${this.#count} variables`;
    const y = Axis.around(title, traces.flatMap((trace) => trace.y), state.log && !this.#signed);
    this.#plot.draw(traces, new Axis("time", [0, this.#runs[0].until]), y, { live: true });
  }
}
