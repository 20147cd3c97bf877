// Nullclines, steady states and directions. A point has a value for each axis of the plane.

import { ratesAt } from "./solver.js";

const CELLS = 90;
const ARROWS = 15;
const AXES = MODEL.plane.map((_, axis) => axis);
const isFactored = (axis) => MODEL.factored[MODEL.plane[axis]];
const nameOn = (axis) => MODEL.variables[MODEL.plane[axis]].name;
const isSigned = (axis) => MODEL.variables[MODEL.plane[axis]].signed;

/** The whole state at a point. The variables off the plane act on no rate. */
export function stateAt(point, others = MODEL.variables.map(() => 0)) {
  const state = [...others];
  MODEL.plane.forEach((place, axis) => (state[place] = point[axis]));
  return state;
}

const onPlane = (values) => MODEL.plane.map((place) => values[place]);
const balancesAt = (point, p) => onPlane(CODE.balances(stateAt(point), p));
const inWindow = (shares, limits) => shares.map((share, axis) => limits[axis][0] + share * (limits[axis][1] - limits[axis][0]));

/** The zero between two points. A change of sign across a pole is none. */
function zeroBetween(balance, first, second) {
  let [[a, atA], [b, atB]] = [first, second];
  if (!(atA > 0 !== atB > 0 && Number.isFinite(atA + atB))) return null;
  for (let i = 0; i < 14; i++) {
    const middle = a.map((x, axis) => (x + b[axis]) / 2);
    const value = balance(middle);
    if (value > 0 === atA > 0) [a, atA] = [middle, value];
    else [b, atB] = [middle, value];
  }
  return Math.abs(atA - atB) < 0.1 * Math.abs(first[1] - second[1]) ? a : null;
}

function nullcline(axis, p, limits) {
  const balance = (point) => balancesAt(point, p)[axis];
  const shares = [1e-9, 1e-3, ...Array.from({ length: CELLS }, (_, i) => (i + 1) / CELLS)];
  const grid = shares.map((up) => shares.map((across) => inWindow([across, up], limits)).map((point) => [point, balance(point)]));
  const pieces = [];
  for (let row = 1; row < shares.length; row++) {
    for (let column = 1; column < shares.length; column++) {
      const corners = [grid[row - 1][column - 1], grid[row - 1][column], grid[row][column], grid[row][column - 1]];
      if (corners.every((corner) => corner[1] > 0 === corners[0][1] > 0)) continue;
      const zeros = corners.map((corner, i) => zeroBetween(balance, corner, corners[(i + 1) % 4])).filter(Boolean);
      for (let i = 1; i < zeros.length; i += 2) pieces.push([zeros[i - 1], zeros[i]]);
    }
  }
  if (isFactored(axis) && limits[axis][0] <= 0) pieces.push(limits[1 - axis].map((end) => (axis ? [end, 0] : [0, end])));
  return pieces;
}

export function restLines(p, limits) {
  if (AXES.length === 1) {
    const points = Array.from({ length: 401 }, (_, i) => inWindow([i / 400], limits));
    const rates = points.map((point) => [point[0], onPlane(ratesAt(stateAt(point), p))[0]]).filter(([, y]) => Number.isFinite(y));
    return [{ kind: "rate", x: rates.map(([x]) => x), y: rates.map(([, y]) => y) }];
  }
  const curve = (axis) => (ends) => ({ kind: "nullcline", variable: nameOn(axis), x: ends.map(([x]) => x), y: ends.map(([, y]) => y) });
  return AXES.flatMap((axis) => nullcline(axis, p, limits).map(curve(axis)));
}

export function directions(p, limits) {
  if (AXES.length === 1) return [];
  const shares = Array.from({ length: ARROWS }, (_, i) => (i + 0.5) / ARROWS);
  const points = shares.flatMap((across) => shares.map((up) => inWindow([across, up], limits)));
  const scaledRates = (point) => onPlane(ratesAt(stateAt(point), p)).map((rate, axis) => rate / (limits[axis][1] - limits[axis][0]));
  return points.map((point) => [...point, ...scaledRates(point)]).filter((row) => row.every(Number.isFinite) && (row[2] || row[3]));
}

/** Newton's method on the `free` axes. The others stay at zero. */
function newton(start, free, p, sizes) {
  let point = AXES.map((axis) => (free.includes(axis) ? start[axis] : 0));
  for (let i = 0; i < 60 && free.length; i++) {
    const [[f, g], slopes] = [balancesAt(point, p), CODE.slopes(stateAt(point), p)];
    const [a, b, c, d] = slopes;
    let steps = AXES.map((axis) => (axis === free[0] ? [f, g][axis] / slopes[axis * 3] : 0));
    if (free.length === 2) {
      // Nullclines that coincide give a line of steady states, and no one point.
      if (!(Math.abs(a * d - b * c) > 1e-9 * (Math.abs(a * d) + Math.abs(b * c)))) return null;
      steps = [(d * f - b * g) / (a * d - b * c), (a * g - c * f) / (a * d - b * c)];
    }
    if (!steps.every(Number.isFinite)) return null;
    const settled = steps.every((step, axis) => Math.abs(step) <= 1e-11 * Math.abs(point[axis]) + 1e-18 * sizes[axis]);
    point = point.map((x, axis) => (isSigned(axis) ? x - steps[axis] : Math.max(x - steps[axis], isFactored(axis) ? x / 10 : 0)));
    if (settled) return point.some((x, axis) => isFactored(axis) && free.includes(axis) && x < 1e-14 * sizes[axis]) ? null : point;
  }
  return free.length ? null : point;
}

/** By the signs of the Jacobian's trace and determinant. Too near a change, no claim is made. */
function kindAt(point, p) {
  const [balances, slopes] = [balancesAt(point, p), CODE.slopes(stateAt(point), p)];
  const [a, b, c, d] = slopes.map((slope, k) => {
    const [row, column] = [k >> 1, k & 1];
    if (!isFactored(row)) return slope;
    return point[row] ? point[row] * slope : row === column ? balances[row] : 0;
  });
  if (![...balances, a, b ?? 0, c ?? 0, d ?? 0].every(Number.isFinite)) return null;
  if (AXES.length === 1) return a < 0 ? "stable node" : a > 0 ? "unstable node" : "undecided";
  const [trace, determinant] = [a + d, a * d - b * c];
  const size = a * a + d * d + Math.abs(b * c);
  if (Math.abs(determinant) <= 1e-12 * size) return "undecided";
  if (determinant < 0) return "saddle";
  if (trace * trace <= 1e-16 * size) return "undecided";
  return `${trace < 0 ? "stable" : "unstable"} ${trace * trace < 4 * determinant ? "spiral" : "node"}`;
}

export function steadyStates(p, limits) {
  const sizes = limits.map(([low, high]) => high - low);
  const shares = [1e-4, 0.003, 0.02, 0.07, 0.15, 0.25, 0.35, 0.45, 0.55, 0.7, 0.85, 1, 3];
  const starts = AXES.length === 1 ? Array.from({ length: 200 }, (_, i) => [(i / 140) ** 2 + 1e-6]) : shares.flatMap((a) => shares.map((b) => [a, b]));
  const faces = [[], [0], [1], [0, 1]].filter((free) => free.every((axis) => axis in AXES) && AXES.every((axis) => free.includes(axis) || isFactored(axis)));
  const found = [];
  for (const free of faces) {
    for (const start of free.length ? starts : starts.slice(0, 1)) {
      const at = newton(inWindow(start, limits), free, p, sizes);
      const isNear = (other) => other.at.every((x, axis) => Math.abs(x - at[axis]) <= 1e-6 * Math.abs(x) + 1e-13 * sizes[axis]);
      const kind = at && !found.some(isNear) && kindAt(at, p);
      if (kind) found.push({ at, kind, stable: kind.startsWith("stable") });
    }
  }
  return found.sort((first, second) => first.at[0] - second.at[0]);
}
