"""`fit`: functional responses from feeding trials."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from trophic.arguments import whole_number
from trophic.errors import ComputationError, InputError, listed, printable, unknown_name
from trophic.files import real_paths
from trophic.fitting.coordinates import checked_bounds
from trophic.fitting.distributions import errors_named
from trophic.fitting.trials.bootstrap import MAX_DRAWS
from trophic.fitting.trials.curves import BACKGROUND_PARAMETERS, curve_of
from trophic.fitting.trials.design import GROWTH_KINDS, Columns, Design, Trials, read_trials
from trophic.fitting.trials.error_models import ERRORS, OVERDISPERSED, plain_errors
from trophic.fitting.trials.estimates import Fit, described
from trophic.fitting.trials.hypotheses import (
    Comparison,
    TypeTest,
    chi_square_tail,
    comparison,
    loss_if_shared,
    type_tests,
)
from trophic.fitting.trials.selection import Study, check_groups, distinguishable, in_group, ranked
from trophic.results import Result
from trophic.tables.conditions import Where, conditions_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fits(Result):
    """Responses fitted to feeding trials.

    Attributes:
        fits: One for each response and group; within a group, the best by AICc comes first.
        errors: The error model of them all.
        type_tests: Juliano's test of type II against III, for each group that allows one.
        comparisons: Tests that the groups share parameters.
    """

    _topic = "fits"

    fits: tuple[Fit, ...]
    errors: str
    type_tests: tuple[TypeTest, ...]
    comparisons: tuple[Comparison, ...]
    _design: Design

    def _by_group(self) -> dict[str | None, list[Fit]]:
        groups: dict[str | None, list[Fit]] = {}
        for one in self.fits:
            groups.setdefault(one.group, []).append(one)
        return groups

    def _columns(self) -> Any:
        scores = ("trials", "loglik", "aic", "aicc", "delta_aicc", "weight")
        return [
            {
                "group": one.group,
                "response": one.response,
                "parameter": name,
                "estimate": value,
                "standard_error": one.standard_errors.get(name, math.nan),
                **dict(zip(("low", "high"), intervals[name], strict=True)),
                **dict(zip(("bootstrap_low", "bootstrap_high"), resampled, strict=True)),
                "flag": one.flags.get(name, ""),
                **{score: getattr(one, score) for score in scores},
            }
            for one in self.fits
            for intervals in [{**one.intervals, **one.derived_intervals}]
            for name, value in {**one.estimates, **one.derived}.items()
            for resampled in [one.bootstrap_intervals.get(name, (math.nan, math.nan))]
        ]

    def plot(
        self, ax: Axes | None = None, *, kind: Literal["curves", "residuals"] = "curves"
    ) -> Figure:
        """The data with the fitted curves and 95% bands, or the best fit's residuals."""
        return self._draw(ax, kind=kind)


def _background(mortality: bool, growth: str | None) -> str:
    if growth is not None and growth not in GROWTH_KINDS:
        raise unknown_name("kind of growth", str(growth), GROWTH_KINDS)
    if mortality and growth:
        raise InputError("Growth is net of deaths, so pass --growth without --mortality.")
    return "mortality" if mortality else growth or ""


def _pooled(groups: Mapping[str | None, Trials]) -> Trials:
    return Trials(*map(np.concatenate, zip(*map(astuple, groups.values()), strict=True)))


def _comparisons(study: Study, fits: Sequence[Fit], errors: str, most: int) -> list[Comparison]:
    """For the responses that fit best over all groups."""
    by_curve = [[one for one in fits if one.response == curve.name] for curve in study.curves]
    complete = [row for row in by_curve if len(row) == len(study.groups) > 1]
    found, others = [], len(study.groups) - 1
    for row in sorted(complete, key=lambda row: sum(one.delta_aicc for one in row))[:most]:
        surface, name = row[0]._surface, row[0].response
        parts = [(one._surface, one._estimation) for one in row]
        for i, parameter in enumerate(surface.coordinates.names):
            if parameter != surface.errors.extra:
                found.append(comparison(name, parameter, loss_if_shared(parts, i), others))
        pooled = study.peak(surface.curve, errors, _pooled(study.groups))[1]
        loss = sum(one.loglik for one in row) - pooled.loglik
        found.append(comparison(name, "all", loss, others * len(pooled.u)))
    return found


def _cautions(design: Design, best: Fit) -> list[str]:
    surface, where = best._surface, in_group(best.group)
    errors, freedom = surface.errors, best.trials - len(best.estimates)
    notes = []
    if not errors.extra and freedom > 0 and chi_square_tail(best.scatter * freedom, freedom) < 0.01:
        mend = (
            f" Try --errors {OVERDISPERSED[errors.name]}." if errors.name in OVERDISPERSED else ""
        )
        notes.append(
            f"The data{where} scatter {best.scatter:.2g} times as much as the errors allow, "
            f"so intervals are too narrow and p-values too small.{mend}"
        )
    if design.background and len(surface.trials.fed) == best.trials:
        notes.append(f"With no controls{where}, predation is hard to tell from other changes.")
    if math.isinf(best.aicc):
        notes.append(f"There are too few trials{where} for AICc, or for any firm conclusion.")
    return notes


def _column_names(given: Any) -> str | list[str] | None:
    if not isinstance(given, list | tuple):
        return None if given is None else str(given)
    return str(given[0]) if len(given) == 1 else list(map(str, given))


def fit(
    data: Any,
    *,
    prey: str,
    eaten: str | Sequence[str] | None = None,
    survivors: str | Sequence[str] | None = None,
    predators: str | float = 1,
    duration: str | float = 1,
    by: str | None = None,
    se: str | None = None,
    controls: Mapping[str, Any] | None = None,
    replaced: bool = False,
    mortality: bool = False,
    growth: Literal["exponential", "logistic"] | None = None,
    responses: str | Sequence[str] | None = None,
    errors: str | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    sheet: str | None = None,
    where: Where = None,
) -> Fits:
    """Fit functional responses to feeding trials, by maximum likelihood.

    Args:
        data: A path (CSV, TSV, spaces or .xlsx), a DataFrame or a mapping of columns.
        prey: The column of prey offered.
        eaten, survivors: The column of results, in total over all predators. Give one.
            In a wide table, a list of columns, each cell of which is a trial.
        predators, duration: A column, or one number for all trials.
        by: A column of groups, to fit apart and compare.
        se: A column of standard errors, if the results are means.
        controls: What marks a trial with no predator, as `{"treatment": "control"}`.
        replaced: Whether prey were replaced as they were eaten.
        mortality, growth: Estimate what happens to prey apart from predation.
        responses: Library names, or formulas in N and P whose other names are positive
            parameters. By default, all in the library that the design can tell apart.
        errors: binomial, beta-binomial, poisson, negative-binomial, lognormal or normal.
            By default it follows from the data and a test for overdispersion.
        bounds: The lowest and highest value of any parameter, as `{"q": (0, 2)}`.
        bootstrap: How many times to resample the trials and refit.
        seed: Of the bootstrap.
        sheet: Of a workbook. By default, the first visible one that has the columns.
        where: The rows to use, as `["site=north", "size>=20"]` or `{"site": "north"}`.

    Depletion, dN/dt = -P f(N), is solved exactly, as in Rosenbaum & Rall 2018. The
    search starts from many curves scaled to the data. Intervals are from the profile likelihood.
    """
    draws = whole_number(bootstrap, "bootstrap", 0, MAX_DRAWS)
    seed = whole_number(seed, "seed", 0, 2**53)
    background = _background(mortality, growth)
    asked = [responses] if isinstance(responses, str) else list(responses or ())
    curves = list(dict.fromkeys(curve_of(str(text)) for text in asked))
    errors = errors_named(errors, ERRORS) if errors else None
    if se and errors not in (None, "normal"):
        raise InputError("Means with standard errors have normal errors. Leave out --errors.")
    eaten, survivors = map(_column_names, (eaten, survivors))
    by, se, sheet = (None if name is None else str(name) for name in (by, se, sheet))
    columns = Columns(
        str(prey),
        eaten,
        survivors,
        predators,
        duration,
        by,
        se,
        dict(controls or {}),
        sheet,
        list(map(str, conditions_of(where))),
    )
    design, groups, notes = read_trials(data, columns, bool(replaced), background)
    check_groups(groups)
    if not curves:
        curves, skipped = distinguishable(design, groups)
        notes += skipped
    names = [name for curve in curves for name in curve.parameters]
    limits = checked_bounds(bounds, dict.fromkeys([*names, *BACKGROUND_PARAMETERS[background]]))
    study = Study(design, groups, curves, limits)
    if errors:
        peaks = study.peaks(errors)
    else:
        peaks, choice = study.with_default_errors(plain_errors(design, _pooled(groups), bool(se)))
        notes.insert(0, choice)
    fits: list[Fit] = []
    failures = []
    for group, found in peaks.items():
        done = [described(s, p, group, draws, seed) for s, p in found if p.loglik > -math.inf]
        failures += [
            f"No values of {s.curve.name} can explain the trials{in_group(group)}: it is "
            "undefined, negative, or 0 where prey were eaten."
            for s, p in found
            if p.loglik == -math.inf
        ]
        failures += [
            f"The search for {one.response}{in_group(group)} had not settled when it stopped."
            for one in done
            if not (one._estimation.peak.converged or one.flags)
        ]
        failures += [
            f"The interval of {listed(names)} in {one.response}{in_group(group)} may be too "
            "narrow: a fresh search at an end kept fitting better."
            for one in done
            if (names := one._estimation.disputed)
        ]
        if done:
            fits += (in_order := ranked(done))
            notes += _cautions(design, in_order[0])
    if not fits:
        raise ComputationError(printable(" ".join(failures[:3])))
    if not design.individuals and any("c" in c.parameters and c.from_library for c in curves):
        notes.append("Predators are not whole numbers, so interference is c*P, not c*(P - 1).")
    chosen = fits[0]._surface.errors.name
    return Fits(
        status="incomplete" if failures else "computed",
        notes=(*failures, *notes),
        settings={
            "data": os.fspath(data) if isinstance(data, str | os.PathLike) else None,
            **vars(columns),
            "replaced": design.replaced,
            "mortality": bool(mortality),
            "growth": growth,
            "responses": [curve.name for curve in curves],
            "errors": chosen,
            "bounds": limits,
            "bootstrap": draws,
            "seed": seed,
        },
        fits=tuple(fits),
        errors=chosen,
        type_tests=tuple(type_tests(design, groups)),
        comparisons=tuple(_comparisons(study, fits, chosen, len(asked) or 1)),
        _design=design,
        _inputs=real_paths([data]),
    )
