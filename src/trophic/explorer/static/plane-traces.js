// What is drawn in the phase plane.

import { Axis, BLUE, GREEN, GREY, INK, PURPLE, VERMILION, lines, markers } from "./plot.js";

const TRAJECTORY = "#5b6472";
const TINTS = ["#cfe5f3", "#f9dcc4", "#c9ebdf", "#f1dbe8", "#faf3c0", "#dcd8f0", "#e3e6ea", "#e6d8c8"];
// From the bottom layer to the top
const CURVES = {
  "unstable manifold": { name: "out of a saddle", color: GREEN, width: 0.9 },
  "stable manifold": { name: "separatrix", color: PURPLE, width: 1.6 },
  "closed orbit": { color: INK, width: 0.9 },
  irregular: { name: "irregular attractor", color: INK, width: 0.6, opacity: 0.7 },
  nullcline: { width: 2 },
  rate: { name: "", color: BLUE, width: 2.2 },
  "unstable cycle": { color: INK, width: 1.8, dash: "dash" },
  "stable cycle": { color: INK, width: 2.6 },
  "steady states": { color: INK, size: 4 },
  "stroboscopic map": { color: VERMILION, size: 5 },
};

/** Whether a single forced variable is drawn against itself one period later. */
export const isMap = ({ variables, curves }) =>
  variables.length === 1 && curves.some((curve) => curve.kind === "stroboscopic map");

function curveTraces({ curves, variables }) {
  return Object.entries(CURVES).flatMap(([kind, look]) => {
    const own = curves.filter((curve) => curve.kind === kind);
    if (kind === "nullcline") {
      return variables.flatMap((name, index) => {
        const pieces = own.filter((curve) => curve.variable === name);
        return pieces.length ? [lines(`${name} nullcline`, pieces, { ...look, color: [BLUE, VERMILION][index] })] : [];
      });
    }
    if (look.size) return own.map((curve) => markers(kind, curve, look));
    return own.length ? [lines(look.name ?? kind, own, look)] : [];
  });
}

function lookOf({ stable, kind }) {
  if (stable) return ["stable", "circle"];
  if (kind === "saddle") return [kind, "square"];
  return kind.startsWith("unstable") ? ["unstable", "circle"] : [kind, "diamond"];
}

function stateTraces(plane, x, y) {
  // On a map from one period to the next, what is at rest lies on the diagonal.
  const height = ({ at }) => at[1] ?? (isMap(plane) ? at[0] : 0);
  const visible = plane.states.filter((state) => x.holds(state.at[0]) && y.holds(height(state)));
  return [...new Set(visible.map((state) => lookOf(state)[0]))].map((name) => {
    const own = visible.filter((state) => lookOf(state)[0] === name);
    const points = {
      x: own.map((state) => state.at[0]),
      y: own.map(height),
      labels: own.map((s) => [s.kind, s.state, `eigenvalues: ${s.eigenvalues || "none"}`]),
    };
    return markers(name, points, { color: INK, symbol: lookOf(own[0])[1], open: !own[0].stable });
  });
}

function runTraces(runs, [across, up]) {
  const drawn = runs.filter((run) => run.values?.[across] && (!up || run.values[up]));
  if (!drawn.length) return [];
  const pieces = drawn.map(({ values }) =>
    up ? { x: values[across], y: values[up] } : { x: [values[across][0], values[across].at(-1)], y: [0, 0] },
  );
  const starts = { x: pieces.map((piece) => piece.x[0]), y: pieces.map((piece) => piece.y[0]) };
  return [
    lines("trajectory", pieces, { color: TRAJECTORY, width: up ? 1.1 : 2.5 }),
    markers("", starts, { color: TRAJECTORY, size: 5.5 }),
  ];
}

function basinTrace({ x, y, labels }) {
  const colorscale = TINTS.map((tint, index) => [index / (TINTS.length - 1), tint]);
  const z = labels.map((row) => row.map((label) => (label < 0 ? null : label % TINTS.length)));
  const scale = { colorscale, zmin: 0, zmax: TINTS.length - 1, showscale: false };
  return { name: "basins", type: "heatmap", x, y, z, ...scale, opacity: 0.55, hoverinfo: "skip" };
}

/** The vertical axis where there is one variable: its rate, or its value one period later. */
export function secondAxis(plane, x) {
  const [name] = plane.variables;
  if (isMap(plane)) {
    return new Axis(`${name} one period later`, [x.valueAt(0), x.valueAt(1)], x.log);
  }
  const rate = plane.curves.find((curve) => curve.kind === "rate");
  if (!rate) return new Axis("", [-1, 1]);
  const [rises, falls] = [Math.max(0, ...rate.y), -Math.min(0, ...rate.y)];
  const ends = rises && falls ? [-Math.min(falls, 3 * rises), Math.min(rises, 3 * falls)] : [-falls, rises];
  return Axis.around(`d${name}/dt`, ends, false).widened(0.05);
}

export function planeTraces({ plane, runs, basins }, x, y) {
  const ends = [x.valueAt(0), x.valueAt(1)];
  const onMap = isMap(plane);
  const baseline = lines("", [{ x: ends, y: onMap ? ends : [0, 0] }], { color: GREY, width: 1 });
  return [
    ...(basins ? [basinTrace(basins)] : []),
    ...(plane.variables.length === 1 ? [baseline] : []),
    ...(onMap ? [] : runTraces(runs, plane.variables)),
    ...curveTraces(plane),
    ...stateTraces(plane, x, y),
  ];
}
