"""`calibrate`: any model against time series."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Unpack

from trophic.arguments import as_model, whole_number
from trophic.errors import ComputationError, InputError, listed
from trophic.files import real_paths
from trophic.fitting.coordinates import checked_bounds
from trophic.fitting.distributions import errors_named
from trophic.fitting.series.clock import has_clock
from trophic.fitting.series.diagnostics import identifiability, misfits
from trophic.fitting.series.experiment import Experiment
from trophic.fitting.series.fitted import FittedSeries, fitted_series
from trophic.fitting.series.multistart import search
from trophic.fitting.series.observations import SERIES_ERRORS, Layout, read_series
from trophic.fitting.series.segments import Shooting
from trophic.fitting.series.unknowns import Unknowns, checked_names
from trophic.fitting.uncertainty import (
    BOUNDARY_FLAGS,
    NORMAL_QUANTILE,
    Flag,
    assess,
    scale_adjusted_quantile,
)
from trophic.model.algebra.expression import TIME, Expr, names_in, symbol
from trophic.model.model import Model, anatomy
from trophic.progress import announce
from trophic.results import Look, Result
from trophic.symbolic.scaling.identifiability import hidden_scales
from trophic.tables.conditions import Where, conditions_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from trophic.results import AnyAxes

# In the units of `Experiment.work_left`
_PROFILE_WORK = 15e6


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration(Result):
    """A model fitted to time series.

    Attributes:
        model: With the fitted values; of the first series, if there are several. Its time is 0
            at the first measurement.
        estimates: Such as `r` and `N(0)`; `K[A]` is K in the series A.
        standard_errors, intervals, flags, at_boundary: As for a fitted response.
        sigma: The standard deviation of each quantity's errors (of their logarithm, if lognormal).
        starts, starts_agreeing: How many searches were made, and how many ended at this peak.
    """

    _topic = "calibration"

    model: Model
    estimates: Mapping[str, float]
    standard_errors: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    flags: Mapping[str, Flag]
    at_boundary: bool
    errors: str
    sigma: Mapping[str, float]
    observations: int
    loglik: float
    aic: float
    starts: int
    starts_agreeing: int
    series: tuple[FittedSeries, ...]

    def _columns(self) -> Any:
        return {
            "parameter": list(self.estimates),
            "estimate": list(self.estimates.values()),
            "standard_error": list(self.standard_errors.values()),
            "low": [low for low, _ in self.intervals.values()],
            "high": [high for _, high in self.intervals.values()],
            "flag": [self.flags.get(name, "") for name in self.estimates],
        }

    def plot(
        self,
        ax: AnyAxes = None,
        *,
        kind: Literal["curves", "residuals"] = "curves",
        **look: Unpack[Look],
    ) -> Figure:
        """The data with the fitted trajectories and 95% bands, or the residuals against time."""
        return self._draw(ax, look, kind=kind)


def _quantities(model: Model, names: Sequence[str]) -> dict[str, Expr]:
    known = {name: symbol(name) for name in model.variables} | anatomy(model).system.definitions
    known = {name: value for name, value in known.items() if names_in([value]) & {*model.variables}}
    chosen = {name: known[name] for name in checked_names(names, "variable", known)}
    for name, value in chosen.items():
        if TIME in names_in([value]):
            raise InputError(f"{name} depends on t, so it cannot be observed. Observe a variable.")
    return chosen


def calibrate(
    model: Model | str,
    data: Any,
    *,
    time: str,
    observe: Mapping[str, str],
    by: str | None = None,
    window: tuple[float, float] | None = None,
    free: Sequence[str] | None = None,
    fixed: Sequence[str] | None = None,
    differ: Sequence[str] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    errors: str | None = None,
    seed: int = 0,
    sheet: str | None = None,
    where: Where = None,
) -> Calibration:
    """Fit a model to one or several time series, by maximum likelihood.

    Args:
        model: A model, a catalogue name or a path. Its values are only a hint.
        data: A path, a DataFrame or a mapping of columns; or a list of them, one to a series.
        time: The column of times or dates.
        observe: For each variable or definition that was measured, its column. In a long
            table, its label there, or a text such as `count where species=hare`.
        by: A column that tells series apart.
        window: The first and the last time to use; for dates, in days since the first.
        free: The parameters to estimate; by default all. Starting values are estimated too.
        fixed: Parameters or starting values, such as `N(0)`, that keep the model's value.
        differ: Parameters that have a value of their own in each series.
        bounds: The lowest and highest value of any of them, as `{"K": (1, 50)}`.
        errors: By default lognormal, or normal if a measurement is not positive.
        seed: Of the scattered starts.
        sheet, where: The sheet and the rows to use, as in `fit`.

    Each start is fitted by multiple shooting, then as one trajectory, with exact sensitivities.
    Intervals are from the profile likelihood.
    """
    model, seed = as_model(model), whole_number(seed, "seed", 0, 2**53)
    if not isinstance(observe, Mapping) or not observe:
        raise InputError("Say what was measured: --observe N=COL, or observe={'N': 'COL'}.")
    quantities = _quantities(model, list(observe))
    columns = dict(zip(quantities, map(str, observe.values()), strict=True))
    asked = errors_named(errors, SERIES_ERRORS) if errors else None
    window = None if window is None else checked_bounds({"window": window}, ["window"])["window"]
    layout = Layout(str(time), columns, by, window, sheet, list(map(str, conditions_of(where))))
    series, chosen, notes = read_series(data, layout, asked)
    unknowns = Unknowns(model, series, quantities, (free, fixed, differ, bounds))
    experiment = Experiment(model, series, quantities, chosen, unknowns)
    count, size = int(experiment.counts.sum()), len(unknowns.start)
    scales = len(quantities) * (chosen != "poisson")
    if count < size + scales:
        raise InputError(
            f"{count} measurements cannot settle {size + scales} unknown values. "
            "Estimate fewer, with --free or --fix."
        )
    if hidden := hidden_scales(model, list(quantities.values()), unknowns.names, unknowns.unseen):
        announce(hidden)
        notes.append(hidden)
    whole = Shooting(experiment)
    peak, agreeing, starts = search(experiment, whole, seed)
    if peak.loglik == -math.inf:
        cause = experiment.failure or f"What is observed is 0 or negative, with {chosen} errors."
        raise ComputationError(f"No values tried give a trajectory that can be fitted. {cause}")
    experiment.work_left = _PROFILE_WORK
    found = assess(whole, peak, scale_adjusted_quantile(count, size) if scales else NORMAL_QUANTILE)
    fitted, sigmas = fitted_series(model, whole, found)
    doubtful = agreeing < 2 or found.peak.loglik > peak.loglik + 1
    if doubtful:
        agreeing = 1
        notes.append(
            f"Only one of {starts} searches reached this peak, so there may be a higher one. "
            "Try another --seed, fewer free values or a shorter series."
        )
    if unknowns.unseen:
        notes.append(
            f"Not estimated, with no effect on what is observed: {listed(unknowns.unseen)}."
        )
    if anatomy(model).system.noise:
        notes.append("The model's noise is left out: all scatter is taken as measurement error.")
    if has_clock(model) and (firsts := {f"{one.t[0]:.10g}": 0 for one in series if one.t[0]}):
        notes.append(
            f"The fitted model counts t from the first measurement, at {listed(firsts, 6)}. "
            "Its forcing and events are moved to match, so that it repeats the fit."
        )
    sources = data if isinstance(data, list | tuple) else [data]
    return Calibration(
        status="incomplete" if doubtful or not found.is_witnessed else "computed",
        notes=(
            *dict.fromkeys(notes),
            *identifiability(found, unknowns.limits),
            *misfits(fitted, chosen),
        ),
        settings={
            "model": model,
            "data": [os.fspath(s) if isinstance(s, str | os.PathLike) else None for s in sources],
            "time": time,
            "observe": columns,
            "by": by,
            "free": free,
            "fixed": fixed,
            "differ": differ,
            "bounds": unknowns.limits,
            "window": window,
            "errors": chosen,
            "seed": seed,
            "sheet": sheet,
            "where": layout.where,
        },
        _inputs=real_paths(sources),
        model=fitted[0].model,
        estimates=found.estimates,
        standard_errors=found.standard_errors,
        intervals=found.intervals,
        flags=found.flags,
        at_boundary=any(flag in BOUNDARY_FLAGS for flag in found.flags.values()),
        errors=chosen,
        sigma=dict(zip(quantities, sigmas.tolist(), strict=False)),
        observations=count,
        loglik=found.peak.loglik,
        aic=2 * (size + scales - found.peak.loglik),
        starts=starts,
        starts_agreeing=agreeing,
        series=tuple(fitted),
    )
