// Trajectories, by Dormand and Prince's method of order 5. MODEL and CODE come from the page.

const TOLERANCE = 1e-8;
const MOST_STEPS = 40_000;
const LEAST_STEPS = 500;
const STAGES = [
  [1 / 5],
  [3 / 40, 9 / 40],
  [44 / 45, -56 / 15, 32 / 9],
  [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
  [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
  [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
];
const ERROR_WEIGHTS = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40];

export const ratesAt = (state, p) => CODE.balances(state, p).map((b, i) => (MODEL.factored[i] ? b * state[i] : b));

/** Times and states up to `until`, or up to where the run stopped, with the cause as `fault`. */
export function integrate(start, p, until) {
  // A density that factors out is followed as its logarithm, so that no trough is too deep.
  const [logarithmic, absent] = [true, false].map((alive) => start.map((x, i) => MODEL.factored[i] && x > 0 === alive));
  const natural = (u) => u.map((x, i) => (logarithmic[i] ? Math.max(Math.exp(x), 1e-300) : x));
  const velocity = (u) => CODE.balances(natural(u), p).map((b, i) => (absent[i] ? 0 : b));
  const combined = (weights, slopes, i) => weights.reduce((sum, w, j) => sum + w * slopes[j][i], 0);
  const run = { t: [0], states: [start], fault: "" };
  const largest = start.map(Math.abs);
  let u = start.map((x, i) => (logarithmic[i] ? Math.log(x) : x));
  let [t, step, first] = [0, until * 1e-6, velocity(u)];
  const stop = (cause) => Object.assign(run, { fault: `The trajectory stops at t = ${t.toPrecision(3)}: ${cause}.` });
  if (!first.every(Number.isFinite)) return stop("the equations have no value there");
  for (let count = 0; t < until; count++) {
    if (count === MOST_STEPS) return stop("it needs more steps than this page can take");
    const last = step >= until - t;
    if (last) step = until - t;
    const slopes = [first];
    let next;
    for (const weights of STAGES) {
      next = u.map((x, i) => x + step * combined(weights, slopes, i));
      slopes.push(velocity(next));
    }
    const scales = u.map((x, i) => (logarithmic[i] ? 1 : Math.max(Math.abs(x), Math.abs(next[i]), 1e-6 * largest[i], 1e-300)));
    const error = Math.max(...scales.map((scale, i) => Math.abs(step * combined(ERROR_WEIGHTS, slopes, i)) / scale)) / TOLERANCE;
    if (error <= 1) {
      const state = natural(next);
      const negative = MODEL.variables.find(({ signed }, i) => !signed && state[i] < -1e-9 * largest[i]);
      if (negative) return stop(`the equations drive ${negative.name} below zero`);
      if (state.some((x) => Math.abs(x) > 1e100)) return stop("it grows without bound");
      [t, u, first] = [last ? until : t + step, next, slopes.at(-1)];
      state.forEach((x, i) => (largest[i] = Math.max(largest[i], Math.abs(x))));
      run.t.push(t);
      run.states.push(state.map((x, i) => (MODEL.variables[i].signed ? x : Math.max(x, 0))));
    }
    step = Math.min(until / LEAST_STEPS, step * Math.max(0.2, Math.min(4, 0.9 * error ** -0.2 || 0.2)));
    if (t < until && t + step === t) return stop("the rates become infinite or have no value");
  }
  return run;
}
