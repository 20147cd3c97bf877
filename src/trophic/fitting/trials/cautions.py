"""What the reader of a fit should be warned of."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from trophic.arrays import Array
from trophic.errors import listed
from trophic.fitting.trials.design import Design
from trophic.fitting.trials.error_models import OVERDISPERSED
from trophic.fitting.trials.estimates import Fit
from trophic.fitting.trials.hypotheses import TypeTest, chi_square_tail
from trophic.fitting.trials.individuals import AGREEMENT
from trophic.fitting.trials.selection import in_group, in_groups
from trophic.fitting.uncertainty import lost_words

# Stands for the group in a remark, until remarks that many groups share are put together
WHERE = "\0"
_IN_FULL_UP_TO = 6
_IDENTITY = re.compile(
    r"(?i:^|[\W_])(?i:id|ind|indiv|individual|animal|subject|fish)($|[\W_])|[a-z]ID$"
)
_FEWEST_LEVELS = 5


def gathered(remarks: Sequence[tuple[str | None, str]]) -> list[str]:
    """Each remark once, with its groups. Of many that differ only in numbers, one is shown."""
    alike: dict[str, dict[str | None, str]] = {}
    for group, text in remarks:
        alike.setdefault(re.sub(r"(?<![\w\[])\d[\d.e+-]*", "", text), {}).setdefault(group, text)
    notes = []
    for texts in alike.values():
        (first, text), *rest = texts.items()
        if len(set(texts.values())) == 1:
            notes.append(text.replace(WHERE, in_groups(texts)))
        elif len(texts) <= _IN_FULL_UP_TO:
            notes += [text.replace(WHERE, in_group(group)) for group, text in texts.items()]
        else:
            more = f" The like holds{in_groups(group for group, _ in rest)}."
            notes.append(text.replace(WHERE, in_group(first)) + more)
    return notes


def shortfalls(fit: Fit) -> Iterator[str]:
    """Why a fit is incomplete."""
    found, name = fit._estimation, f"{fit.response}{WHERE}"
    if not (found.peak.converged or found.flags):
        yield f"The search for {name} had not settled when it stopped."
    if found.disputed:
        yield (
            f"The interval of {listed(found.disputed)} in {name} may be too narrow: a fresh "
            "search at an end kept fitting better."
        )
    if found.lost:
        yield (
            f"Some intervals in {name} have an unknown end, since a profile could not be followed: "
            f"{lost_words(found)}. Values derived from them are as unsure."
        )
    if fit.random and not fit.random.error < 10 * AGREEMENT:
        yield (
            f"The integral over individuals in {name} has not converged: a finer rule moves the "
            f"log-likelihood by {fit.random.error:.2g}. Let fewer vary, as in --random a=COL."
        )


def _clustering(residuals: Array, codes: Array) -> float:
    """The p-value of an analysis of variance of the residuals."""
    from scipy.special import fdtrc

    counts = np.bincount(codes)
    means = np.bincount(codes, residuals) / counts
    between, within = (
        counts @ (means - residuals.mean()) ** 2,
        ((residuals - means[codes]) ** 2).sum(),
    )
    freedom = len(counts) - 1, len(codes) - len(counts)
    return float(fdtrc(*freedom, between / freedom[0] / max(within / freedom[1], 1e-300)))


def _repeated_measures(design: Design, best: Fit) -> Iterator[str]:
    """A column whose values each come with several densities, and that looks like individuals."""
    trials, found = best._surface.trials, []
    fed = trials.predators > 0
    for name, everywhere in design.spare.items():
        levels, codes = np.unique(everywhere[trials.trial[fed]], return_inverse=True)
        pairs = len(np.unique(np.column_stack([codes, trials.offered[fed]]), axis=0))
        if _FEWEST_LEVELS <= len(levels) <= pairs / 2:
            named = bool(_IDENTITY.search(name))
            if (p := _clustering(best._residuals[fed], codes)) < 1e-3 or named:
                found.append((not named, p, name, len(levels)))
    for unnamed, p, name, count in sorted(found)[:1]:
        alike = ", and those are alike" * (p < 1e-3)
        yield (
            f"The trials{WHERE} {'may be' if unnamed else 'look like'} repeated measures: column "
            f"'{name}' has {count} values, each in several trials{alike}. "
            "Pooling individuals gives a curve that the typical one may not have, with intervals "
            f"that are too narrow. If they are individuals, pass --random {name}."
            + f" If it is a condition, try --effect a={name}."
            * unnamed
        )


def _is_sigmoid(fit: Fit) -> bool:
    """Whether the share eaten rises with density anywhere within the trials."""
    surface, fed = fit._surface, fit._surface.trials.fed
    prey = np.geomspace(fed.prey.min(), fed.prey.max(), 40)
    typical = float(np.median(fed.predators)), float(np.median(fed.duration))
    trials = surface.conditions(prey[:, None], *typical, {}, 0)
    share = surface.expected(fit._estimation.peak.u, trials)[0] / prey
    share = 1 - share if surface.errors.on_survivors else share
    return bool(share.max() > 1.02 * share[0])


def _against_juliano(fits: Sequence[Fit], test: TypeTest) -> Iterator[str]:
    if test.verdict == "undecided" or _is_sigmoid(fits[0]) == (test.verdict == "III"):
        return
    start = f"Juliano's test says type {test.verdict}{WHERE}, but {fits[0].response}"
    agreeing = next((fit for fit in fits if _is_sigmoid(fit) == (test.verdict == "III")), None)
    shape = "is sigmoid" if test.verdict == "II" else "is not sigmoid"
    if agreeing is None:
        other = "holling2" if test.verdict == "II" else "hill"
        yield f"{start} {shape}. Compare it with --response {other}."
        return
    why = "The test sees only the trend over all densities, and can miss a rise at the lowest."
    if test.verdict == "III":
        why = "The test assumes no curve, so it may have seen a shape that these responses lack."
    yield (
        f"{start}, which fits best, {shape}; the best that agrees, {agreeing.response}, is "
        f"{agreeing.delta_aicc:.1f} behind in AICc. {why} "
        "More trials at low densities would decide."
    )


def cautions(
    design: Design, fits: Sequence[Fit], tests: Mapping[str | None, TypeTest]
) -> Iterator[str]:
    """For one group's fits, the best first."""
    best = fits[0]
    surface = best._surface
    errors, freedom = surface.errors, len(surface.trials) - len(best.estimates)
    if not errors.extra and freedom > 0 and chi_square_tail(best.scatter * freedom, freedom) < 0.01:
        wider = OVERDISPERSED.get(errors.name)
        yield (
            f"The data{WHERE} scatter {best.scatter:.2g} times as much as the errors allow, so "
            f"intervals are too narrow and p-values too small."
            + f" Try --errors {wider}."
            * bool(wider)
        )
    if design.background and len(surface.trials.fed) == len(surface.trials):
        yield f"With no controls{WHERE}, predation is hard to tell from other changes."
    if math.isinf(best.aicc):
        yield f"There are too few trials{WHERE} for AICc, or for any firm conclusion."
    if steep := [name for name, flag in best.flags.items() if ":" in name and flag == "infinite"]:
        yield (
            f"The slope {listed(steep)} runs off to infinity{WHERE}, so the effect is a switch and "
            "its parameter's estimate means little. Leave it out, or limit it with --bound."
        )
    if not design.identities:
        yield from _repeated_measures(design, best)
    if best.group in tests:
        yield from _against_juliano(fits, tests[best.group])
    for fit in fits:
        for name in fit._surface.curve.parameters if fit._surface.curve.columns else ():
            if fit.flags.get(name) == "lower-bound" and name not in surface.bounds:
                yield (
                    f"{name} presses against 0{WHERE}, since a formula's parameters are positive. "
                    f"If it may be negative, pass --bound {name}=-inf:inf."
                )
