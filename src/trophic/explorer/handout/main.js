// Keeps the two plots in step with the sliders and the clicks.

import { byId, digits, element } from "../static/dom.js";
import { planeTraces, secondAxis } from "../static/plane-traces.js";
import { showControls } from "../static/sliders.js";
import { Axis, PALETTE, lines, roundedOut } from "../static/traces.js";
import { Chart } from "./chart.js";
import { directions, restLines, stateAt, steadyStates } from "./portrait.js";
import { integrate } from "./solver.js";

const MOST_CLICKS = 8;
const MOST_GROWTH = 1000;
const NAMES = MODEL.variables.map(({ name }) => name);
const PLANE_NAMES = MODEL.plane.map((place) => NAMES[place]);
const [planeChart, timeChart] = ["plane", "time"].map((id) => new Chart(byId(id)));
let chosen, clicks, frameRequest;

// One slider may set all the entries of a vector.
const valueOf = (name, ending, written) => chosen.get(name + ending) ?? chosen.get(name.split("[")[0] + ending) ?? written;

function runFrom(start, p, until) {
  const { t, states, fault } = integrate(start, p, until);
  return { t, fault, values: Object.fromEntries(NAMES.map((name, i) => [name, states.map((state) => state[i])])) };
}

/** The first window, widened to hold the steady states and the model's own trajectory. */
function windowFor(p, run) {
  const states = steadyStates(p, MODEL.limits);
  return MODEL.limits.map((ends, axis) => {
    if (MODEL.stated[axis]) return ends;
    const values = [...(run.fault ? [] : run.values[PLANE_NAMES[axis]]), ...states.map(({ at }) => at[axis])];
    const near = values.filter((x) => Math.abs(x) < MOST_GROWTH * (ends[1] - ends[0]));
    return [Math.min, Math.max].map((pick, end) => roundedOut(near.reduce((most, x) => pick(most, 1.05 * x), ends[end])));
  });
}

function showStates(states) {
  const item = ({ kind, state }) => element("li", {}, `${state}: ${kind === "undecided" ? "stability undecided" : kind}`);
  byId("states").replaceChildren(...(states.length ? states.map(item) : ["No isolated one was found."]));
}

function redraw() {
  const p = MODEL.values.map(([name, value]) => valueOf(name, "", value));
  const start = MODEL.variables.map(({ name, value }) => valueOf(name, "(0)", value));
  const until = byId("until").valueAsNumber > 0 ? byId("until").valueAsNumber : MODEL.until;
  const runs = [start, ...clicks.map((point) => stateAt(point, start))].map((state) => runFrom(state, p, until));
  const limits = windowFor(p, runs[0]);
  const states = steadyStates(p, limits)
    .filter(({ at }) => at.every((x, axis) => limits[axis][0] <= x && x <= limits[axis][1]))
    .map((one) => ({ ...one, state: one.at.map((x, axis) => `${PLANE_NAMES[axis]} = ${digits(x, 4)}`).join(", ") }));
  const plane = { variables: PLANE_NAMES, curves: restLines(p, limits), arrows: directions(p, limits), states };
  const [x, y = secondAxis(plane, x)] = limits.map((ends, axis) => new Axis(PLANE_NAMES[axis], ends).widened(0.015));
  planeChart.draw(planeTraces({ plane, runs }, x, y), x, y, plane);
  const { t, values } = runs.at(-1);
  const series = NAMES.map((name, i) => lines(name, [{ x: t, y: values[name] }], { color: PALETTE[i], width: 1.7 }));
  timeChart.draw(series, new Axis("time", [0, until]), Axis.around(NAMES.join(", "), Object.values(values).flat(), false));
  byId("message").textContent = runs.findLast((run) => run.fault)?.fault ?? "";
  byId("clear").disabled = !clicks.length;
  showStates(states);
}

function redrawSoon() {
  cancelAnimationFrame(frameRequest);
  frameRequest = requestAnimationFrame(redraw);
}

function reset() {
  [chosen, clicks] = [new Map(), []];
  byId("until").value = MODEL.until;
  showControls(MODEL, {}, (name, value) => {
    chosen.set(name, value);
    redrawSoon();
  });
  redraw();
}

planeChart.stage.onclick = (event) => {
  const point = planeChart.pointAt(event);
  if (!point) return;
  clicks = [...clicks, MODEL.plane.map((place, axis) => (MODEL.variables[place].signed ? point[axis] : Math.max(point[axis], 0)))].slice(-MOST_CLICKS);
  redrawSoon();
};
byId("clear").onclick = () => {
  clicks = [];
  redrawSoon();
};
byId("reset").onclick = reset;
byId("until").oninput = redrawSoon;
addEventListener("resize", redrawSoon);
reset();
