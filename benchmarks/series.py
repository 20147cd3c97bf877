"""Time series against NumPyro and NumPy, on simulated data: python benchmarks/series.py

It needs `pip install numpyro arviz`. ArviZ measures the effective size of both samplers' draws.
NumPyro gets its fastest fair use: fixed Runge-Kutta steps in logarithms, a dense mass matrix and a
start at the planted values. trophic's time includes the search and the profile intervals.
"""

import math
import sys
import time

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import logsumexp
from timing import best_time, print_table, seconds

import trophic
from trophic.fitting.series.particle_filter import ParticleFilter
from trophic.fitting.series.state_space import StateSpace

LOTKA = "H' = (a - b*L)*H; L' = (d*H - c)*L; a = 1; b = 0.05; c = 1; d = 0.05"
PLANTED = {"a": 0.55, "b": 0.028, "c": 0.8, "d": 0.024, "H(0)": 34, "L(0)": 6}
PLANTED |= {"sigma(H)": 0.25, "sigma(L)": 0.25}
PRIORS = dict.fromkeys("ac", ("normal", 1, 0.5)) | dict.fromkeys("bd", ("normal", 0.05, 0.05))
PRIORS |= {name: ("lognormal", 0.37 if "sigma" in name else 10, 1) for name in [*PLANTED][4:]}
OBSERVED = {"time": "t", "observe": {"H": "H", "L": "L"}}
# The peers' steps between two measurements
STEPS = 4


def step(x, h, rates):
    k1 = rates(x)
    k2 = rates(x + h / 2 * k1)
    k3 = rates(x + h / 2 * k2)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(x + h * k3))


def cycles():
    (a, b, c, d, *start), t = [*PLANTED.values()][:6], np.arange(21.0)

    def rates(_, x):
        return [(a - b * x[1]) * x[0], (d * x[0] - c) * x[1]]

    path = solve_ivp(rates, (0, 20), start, t_eval=t, rtol=1e-10).y
    return dict(
        zip("tHL", [t, *path * np.random.default_rng(0).lognormal(0, 0.25, (2, 21))], strict=True)
    )


def numpyro_draws(data):
    """The draws, the time of the first run, and that of sampling alone once it is compiled."""
    import jax
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as laws
    from numpyro.infer import MCMC, NUTS, init_to_value

    numpyro.enable_x64()

    def law(kind, centre, width):
        if kind == "normal":
            return laws.TruncatedNormal(centre, width, low=0)
        return laws.LogNormal(math.log(centre), width)

    def model():
        a, b, c, d, *rest = (numpyro.sample(name, law(*PRIORS[name])) for name in PLANTED)

        def onward(x, _):
            x = step(
                x, 1 / STEPS, lambda x: jnp.array([a, -c]) + jnp.array([-b, d]) * jnp.exp(x[::-1])
            )
            return x, x

        start = jnp.log(jnp.array(rest[:2]))
        path = jnp.vstack(
            [start, jax.lax.scan(onward, start, length=20 * STEPS)[1][STEPS - 1 :: STEPS]]
        )
        numpyro.sample(
            "y", laws.Normal(path, jnp.array(rest[2:])), obs=np.log([data["H"], data["L"]]).T
        )

    starts = init_to_value(values={name: float(x) for name, x in PLANTED.items()})
    sampler = NUTS(model, dense_mass=True, init_strategy=starts)
    chains = MCMC(sampler, num_warmup=500, num_samples=4000, progress_bar=False)
    times = []
    for _ in range(2):
        began = time.process_time()
        chains.run(jax.random.PRNGKey(0))
        draws = {name: np.asarray(x)[None] for name, x in chains.get_samples().items()}
        times.append(time.process_time() - began)
    return draws, *times


def posterior_rows():
    import arviz

    data, times = cycles(), []
    priors = {name: "{}({},{})".format(*prior) for name, prior in PRIORS.items()}
    for _ in range(2):
        began = time.process_time()
        found = trophic.calibrate(
            trophic.parse(LOTKA), data, **OBSERVED, prior=priors, posterior=True
        )
        times.append(time.process_time() - began)
    ours = found.draws.set_index(["chain", "draw"]).to_xarray()
    for name, draws, first, again in (("trophic", ours, *times), ("NumPyro", *numpyro_draws(data))):
        size = min(float(arviz.ess(np.asarray(draws[key]))) for key in PLANTED)
        ends = " to ".join(f"{x:.3f}" for x in np.quantile(draws["a"], [0.025, 0.975]))
        yield name, ends, f"{size:,.0f}", seconds(first), seconds(again), f"{size / again:,.0f}"


def wandering(count, seed=0):
    """Logistic growth with r = 0.5, K = 200 and noise 0.2, measured with sigma = 0.15."""
    random, x = np.random.default_rng(seed), [math.log(10)]
    for z in random.normal(0, 0.2 * math.sqrt(0.02), 50 * (count - 1)):
        x.append(x[-1] + 0.02 * (0.5 * (1 - math.exp(x[-1]) / 200) - 0.02) + z)
    return {"t": np.arange(1.0 * count), "N": np.exp(x[::50]) * random.lognormal(0, 0.15, count)}


def with_noise(data):
    model = trophic.parse("N' = r*N*(1 - N/K); r = 1; K = 100")
    return trophic.calibrate(model, data, time="t", observe={"N": "N"}, process_noise=True)


def bootstrap_filter(y, values, count, random):
    """With the same splitting of noise and growth, and the growth in closed form."""
    r, capacity, start, noise, sigma = values
    x, loglik, h = np.full(count, math.log(start)), 0.0, 1 / STEPS
    growth = r - noise**2 / 2
    kept, crowding = math.exp(-growth * h), -math.expm1(-growth * h) * r / growth / capacity
    for k, seen in enumerate(np.log(y)):
        for j in range(STEPS + 1 if k else 0):
            x += noise * math.sqrt(h if 0 < j < STEPS else h / 2) * random.standard_normal(count)
            x = -np.log(kept * np.exp(-x) + crowding) if j < STEPS else x
        weights = np.exp(-(((seen - x) / sigma) ** 2) / 2)
        loglik += math.log(weights.mean() / (sigma * y[k] * math.sqrt(2 * math.pi)))
        places = (np.arange(count) + random.random()) / count * weights.sum()
        x = x[np.searchsorted(weights.cumsum(), places).clip(max=count - 1)]
    return loglik


def filter_rows(count=1024, repeats=40):
    found, random = with_noise(data := wandering(100)), np.random.default_rng(0)
    problem, u = found._expectations.problem, found._expectations.found.peak.u
    particles = ParticleFilter(StateSpace(problem.experiment(problem.noise()), problem.noise()), u)
    filters = {
        "trophic": lambda: particles.logliks(u, count, range(repeats), 0),
        "NumPy": lambda: [
            bootstrap_filter(data["N"], found.estimates.values(), count, random)
            for _ in range(repeats)
        ],
    }
    for name, work in filters.items():
        logliks, each = work(), best_time(work, 2) / repeats
        mean, spread = logsumexp(logliks) - math.log(repeats), np.std(logliks, ddof=1)
        yield (
            name,
            f"{mean:.2f}",
            seconds(each),
            f"{spread:.3f}",
            seconds(each * (spread / 0.01) ** 2),
        )


def scaling_rows():
    with_noise(wandering(30))
    for count in (100, 400, 1600):
        spent = best_time(lambda count=count: with_noise(wandering(count)), 1)
        yield f"{count:,}", seconds(spent), seconds(spent / count)


TABLES = {
    "posterior": (
        [
            "Sampler",
            "95% of a",
            "Least effective size",
            "First run",
            "Again",
            "Effective draws a second",
        ],
        posterior_rows,
    ),
    "filter": (
        ["Filter", "Log-likelihood", "One run", "Its sd", "Time for an sd of 0.01"],
        filter_rows,
    ),
    "length": (["Measurements", "Time", "For each"], scaling_rows),
}

if __name__ == "__main__":
    for header, rows in map(TABLES.get, sys.argv[1:] or TABLES):
        print_table(header, rows())
        print()
