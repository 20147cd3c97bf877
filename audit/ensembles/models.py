"""Seeded stochastic models: each as text, and again as a Markov chain."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from audit.ensembles import chains
from audit.ensembles.chains import Chain

_HIGHEST = 300.0  # times the usual density


@dataclass(frozen=True)
class Stochastic:
    """`chain(fineness)` is the whole process.

    `falling(levels, fineness)` is one that is right until a variable falls to its level, with the
    states in which one has. `levels` are those that trophic should watch.
    `varied` is the parameter that a generator's `factor` multiplies, and its value.
    """

    noise: str
    text: str
    varied: tuple[str, float]
    names: tuple[str, ...]
    until: float
    options: list[str]
    levels: dict[str, float]
    chain: Callable[[float], Chain]
    falling: Callable[[dict[str, float], float], tuple[Chain, np.ndarray]]
    step: float | None = None  # the longest to ask for


def _between(random: np.random.Generator, low: float, high: float) -> float:
    return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.3g}")


def environmental(seed: int, factor: float = 1.0) -> Stochastic:
    """One density, whose noise is a power of it."""
    random = np.random.default_rng([seed, 31])
    r, k = _between(random, 0.3, 3), _between(random, 0.5, 200)
    power = (0.5, 1, 0.5, 0, 0.75, 0.5, 0.25, 1.25)[seed % 8]
    growth, drift = [
        ("r*(K - N)", lambda x: r * (k - x)),
        ("r*N*(1 - N/K)", lambda x: r * x * (1 - x / k)),
        ("r*N*(1 - N/K) + r*K/4", lambda x: r * x * (1 - x / k) + r * k / 4),
    ][random.integers(3)]
    strength = _between(random, 0.5, 1.0) * (0.8 + 1.4 * min(power, 0.5)) / (1 + (power > 1))
    s, start = (
        float(f"{strength * math.sqrt(r) * k ** (1 - power):.3g}"),
        _between(random, k / 2, k),
    )
    s *= factor
    written = {0: "s", 0.5: "s*sqrt(N)", 1: "s*N"}.get(power, f"s*N^{power}")
    written = "s*N^p" if random.random() < 0.3 else written
    until = _between(random, 3 / r, 10 / r)
    share = [None, 0, 1e-3, 0.03, 0.3][random.integers(3 if power >= 1 else 0, 5)]
    level = 1e-6 * start if share is None else float(f"{share * start:.3g}")
    options = [] if share is None else ["--below", f"N={level}"]
    step = until / int(random.choice([100, 700, 1500])) if random.random() < 0.4 else None

    def noise(x: np.ndarray) -> np.ndarray:
        return s * x**power

    def chain(fineness: float) -> Chain:
        # The grid ends where the noise is too quick for any step to resolve.
        lowest = k * (1e-25 if power >= 1 else max(1e-9 ** (0.5 / (1 - power)), 1e-12))
        nodes = chains.density_grid(lowest, start, _HIGHEST * k, fineness)
        return chains.diffusion_from_zero(drift, noise, nodes, start)

    def falling(levels: dict[str, float], fineness: float) -> tuple[Chain, np.ndarray]:
        if not levels["N"]:
            return (whole := chain(fineness)), whole.states[:, 0] == 0
        nodes = chains.density_grid(levels["N"], start, _HIGHEST * k, fineness)
        return chains.diffusion(drift, noise, nodes, start), nodes == nodes[0]

    text = f"N' = {growth}\nnoise N = {written}\nr = {r}; K = {k}; s = {s}; N(0) = {start}\n"
    text += f"p = {power}\n" * ("p" in written)
    return Stochastic(
        "environmental", text, ("s", s), ("N",), until, options, {"N": level}, chain, falling, step
    )


def demographic(seed: int, factor: float = 1.0) -> Stochastic:
    """Logistic growth, with immigrants or twins or neither, or a prey and its predator."""
    random = np.random.default_rng([seed, 32])
    b, size = _between(random, 0.5, 2), float(random.choice([1, 2, 4]))
    d, k = _between(random, 0.3 * b, 0.9 * b), _between(random, 5 / size, 10 / size)
    c, i, a = float(f"{b / k:.3g}"), _between(random, 0.2, 1), _between(random, 1 / k, 2 / k)
    d *= factor
    lines = [f"N -> 2 N : {b}", f"2 N -> N : {c}", f"d = {d}"]
    kind, names, most = seed % 4, ("N",), [80]
    reactions = [([1], lambda n, *_: b * n), ([-1], lambda n, *_: c * n * (n - 1) / size)]
    if kind == 3:
        names, most = ("N", "P"), [36, 64]
        lines += [f"N + P -> 2 P : {a}", "P -> : d"]
        reactions = [([*change, 0], rate) for change, rate in reactions]
        reactions += [([-1, 1], lambda n, p: a * n * p / size), ([0, -1], lambda n, p: d * p)]
    else:
        lines.append("N -> : d")
        reactions.append(([-1], lambda n: d * n))
    if kind == 1:
        lines.append(f"-> N : {i}")
        reactions.append(([1], lambda n: i * size))
    if kind == 2:
        lines.append(f"N -> 2.5 N : {i / 4}")
        reactions += [([change], lambda n: i / 8 * n) for change in (1, 2)]
    counts = random.integers(3, 7, len(names))
    lines += [f"{name}(0) = {n / size}" for name, n in zip(names, counts, strict=True)]
    given = {"N": float(random.integers(0, 3)) / size} if random.random() < 0.5 else {}
    whole = chains.master_equation(reactions, most, counts)
    whole = whole._replace(states=whole.states / size)

    def falling(levels: dict[str, float], _: float) -> tuple[Chain, np.ndarray]:
        ends = (whole.states <= [levels.get(name, -1) for name in names]).any(axis=1)
        # With no level given, a species that immigrates is never extinct.
        return whole, ends & (kind != 1 or bool(given))

    options = ["--size", f"{size:g}", *(f"--below=N={x}" for x in given.values())]
    until, levels = _between(random, 4 / b, 20 / b), given or dict.fromkeys(names, 0.0)
    text = "\n".join(lines) + "\n"
    return Stochastic(
        "demographic", text, ("d", d), names, until, options, levels, lambda _: whole, falling
    )
