"""`calibrate`: any model against time series."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, Unpack

from trophic.arguments import as_model, whole_number
from trophic.errors import InputError, listed
from trophic.files import real_paths
from trophic.fitting.coordinates import checked_bounds
from trophic.fitting.distributions import corrected_aic, errors_named
from trophic.fitting.formulas import Formula, read_formulas, texts_of
from trophic.fitting.posterior import Marginal, Posterior, draws_table
from trophic.fitting.priors import Given, as_settings, cut_notes, read_priors
from trophic.fitting.series.clock import has_clock
from trophic.fitting.series.diagnostics import identifiability, misfits
from trophic.fitting.series.draws import draws_of
from trophic.fitting.series.expectations import Expectations
from trophic.fitting.series.experiment import Experiment
from trophic.fitting.series.fits import ProcessNoise, SeriesFit, noise_fit, trajectory_fit
from trophic.fitting.series.fitted import FittedSeries
from trophic.fitting.series.forecasts import (
    Holdout,
    Outlook,
    Predicted,
    check_horizon,
    held_out,
    outlook,
)
from trophic.fitting.series.observations import SERIES_ERRORS, Layout, Series, read_series
from trophic.fitting.series.problem import Problem, check_enough, count_of_unknowns, quantities_of
from trophic.fitting.series.unknowns import Choices
from trophic.fitting.uncertainty import BOUNDARY_FLAGS, Flag, covariance_by_name
from trophic.model.algebra.calculus import evaluator
from trophic.model.algebra.expression import number, substitute, symbol
from trophic.model.drivers import date_of_start, require_recorded
from trophic.model.model import Model, anatomy
from trophic.model.values import finite_number
from trophic.progress import announce, stage
from trophic.results import Look, Result
from trophic.symbolic.scaling.identifiability import hidden_scales
from trophic.tables.conditions import Where, conditions_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from trophic.results import AnyAxes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration(Result):
    """A model fitted to time series.

    Attributes:
        model: With the fitted values; of the first series, if there are several. Its time is 0
            at the first measurement.
        estimates: Such as `r` and `N(0)`; `K[A]` is K in the series A. With priors they are
            the peak of the likelihood times the priors.
        standard_errors, covariance, intervals, lost_ends, flags, at_boundary: As in a `Fit`.
        derived, derived_intervals: The formulas that were asked for.
        sigma: The standard deviation of each quantity's errors (of their logarithm, if lognormal).
        starts, starts_agreeing: How many searches were made, and how many ended at this peak.
        process_noise: The test of the noise against none, and the witness of its likelihood.
        posterior: Each value's mean, sd, median, central 95%, R-hat and effective size.
        forecast: New measurements: their medians and 95% bands.
        holdout: How well the measurements that were held out were forecast.
    """

    _topic = "calibration"

    model: Model
    estimates: Mapping[str, float]
    standard_errors: Mapping[str, float]
    covariance: Mapping[str, Mapping[str, float]]
    intervals: Mapping[str, tuple[float, float]]
    lost_ends: Mapping[str, tuple[float, float]]
    derived: Mapping[str, float]
    derived_intervals: Mapping[str, tuple[float, float]]
    flags: Mapping[str, Flag]
    at_boundary: bool
    errors: str
    sigma: Mapping[str, float]
    observations: int
    loglik: float
    aic: float
    aicc: float
    starts: int
    starts_agreeing: int
    series: tuple[FittedSeries, ...]
    process_noise: ProcessNoise | None = None
    posterior: Mapping[str, Marginal] | None = None
    forecast: tuple[Predicted, ...] = ()
    holdout: Holdout | None = None
    _posterior: Posterior | None = None
    _derived_draws: Mapping[str, Any]
    _expectations: Expectations

    @property
    def draws(self) -> pd.DataFrame:
        """The posterior's draws: `chain`, `draw`, and a column for each value, derived ones too."""
        import pandas as pd

        return draws_table(self._posterior).join(pd.DataFrame(self._derived_draws))

    def predict(self, table: Any) -> pd.DataFrame:
        """The fitted values at the times of a table, with their 95% bands.

        Args:
            table: A path, a DataFrame or a mapping, with the fitted table's column of times. Its
                rows serve every series, unless the column of `by`, or `series`, names one.

        A band is for the mean, or with process noise for the true state. Those for new
        measurements come from `calibrate(..., forecast=)`.
        """
        import pandas as pd

        return pd.DataFrame(self._expectations.records(table))

    def _columns(self) -> Any:
        values, intervals = (
            {**self.estimates, **self.derived},
            {**self.intervals, **self.derived_intervals},
        )
        return {
            "parameter": list(values),
            "estimate": list(values.values()),
            "standard_error": [self.standard_errors.get(name, math.nan) for name in values],
            "low": [intervals[name][0] for name in values],
            "high": [intervals[name][1] for name in values],
            "flag": [self.flags.get(name, "") for name in values],
        }

    def _tables(self) -> dict[str, Any]:
        keys = ("series", "t", "variable", "observed", "fitted", "residual")
        rows = [
            dict(zip(keys, (one.name, t, name, *row), strict=True))
            for one in self.series
            for name, y in one.observed.items()
            for t, *row in zip(one.t, y, one.fitted[name], one.residuals[name], strict=True)
        ]
        return {
            "estimates": self._columns(),
            "covariance": [{"": name, **row} for name, row in self.covariance.items()],
            "rows": rows,
            "posterior": [{"parameter": k, **vars(x)} for k, x in (self.posterior or {}).items()],
            "forecast": [*map(vars, self.forecast)],
            "holdout": [*map(vars, self.holdout.rows if self.holdout else ())],
        }

    def plot(
        self,
        ax: AnyAxes = None,
        *,
        kind: Literal["curves", "residuals", "posterior", "pairs"] = "curves",
        **look: Unpack[Look],
    ) -> Figure:
        """The data with the fitted trajectories, forecasts and bands; or the residuals in time.

        `posterior` draws each prior against its posterior, and `pairs` the draws of each pair.
        """
        return self._draw(ax, look, kind=kind)


def _formulas(texts: Mapping[str, str], experiment: Experiment) -> list[Formula]:
    """They may use values that are kept fixed too."""
    model, unknowns = experiment.model, experiment.unknowns
    values = {**model.parameters, **{f"{name}(0)": x for name, x in model.initial.items()}}
    kept = {name: x for name, x in values.items() if name not in unknowns.names}
    numbers = {symbol(name): number(x) for name, x in kept.items()}
    return [
        replace(formula, expression=substitute([formula.expression], numbers)[0])
        for formula in read_formulas(texts, [*unknowns.coordinates.names, *kept])
    ]


def _derived(
    formulas: Sequence[Formula], fit: SeriesFit
) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    region, values, intervals = fit.region, {}, {}
    for formula in formulas:
        with stage(f"Finding the interval of {formula.name}"):
            values[formula.name] = formula.estimate(region)
            intervals[formula.name] = formula.interval(region)
    return values, intervals


def _derived_draws(formulas: Sequence[Formula], posterior: Posterior | None) -> dict[str, Any]:
    if not (posterior and formulas):
        return {}
    rows = posterior.values.reshape(-1, len(posterior.names)).tolist()
    functions = {x.name: evaluator([x.expression], posterior.names) for x in formulas}
    return {name: [of(row)[0] for row in rows] for name, of in functions.items()}


def _hidden_scales(model: Model, experiment: Experiment) -> list[str]:
    """A prior gives a value its scale, as fixing it would."""
    unknowns = experiment.unknowns
    known = {*model.parameters, *(f"{name}(0)" for name in model.variables)}
    free = [name for name in unknowns.names if name in known and name not in unknowns.priors]
    if hidden := hidden_scales(model, experiment.quantities, free, unknowns.unseen):
        announce(hidden)
    return [hidden] * bool(hidden)


def _remarks(model: Model, fit: SeriesFit) -> list[str]:
    experiment, unknowns, notes = fit.experiment, fit.experiment.unknowns, []
    if fit.is_doubtful:
        notes.append(
            f"Only one of {fit.peaks.starts} searches reached this peak, so there may be a higher "
            "one. Try another --seed, fewer free values or a shorter series."
        )
    if unknowns.unseen:
        notes.append(
            f"Not estimated, with no effect on what is observed: {listed(unknowns.unseen)}."
        )
    if anatomy(model).system.noise and not fit.noise:
        notes.append(
            "The model's noise is left out: all scatter is taken as measurement error. "
            "To estimate it, pass --process-noise."
        )
    if anatomy(model).system.delays:
        notes.append("Before its first measurement, a series is taken to rest at its start.")
    firsts = {f"{one.t[0]:.10g}": 0 for one in experiment.series if one.t[0]}
    if has_clock(model) and firsts:
        notes.append(
            f"The fitted model counts t from the first measurement, at {listed(firsts, 6)}. "
            "Its forcing and events are moved to match, so that it repeats the fit."
        )
    return [
        *notes,
        *cut_notes(unknowns.natural, unknowns.priors),
        *identifiability(fit.found, {*unknowns.limits, *unknowns.sizes}),
        *fit.notes,
        *misfits(fit.series, experiment.errors, not (fit.noise or anatomy(model).system.delays)),
    ]


def _outlook(
    problem: Problem,
    fit: SeriesFit,
    drawn: tuple[Experiment, Posterior] | None,
    until: float | None,
    holdout: tuple[float, Sequence[Series]] | None,
) -> Outlook:
    """From the posterior if there is one, and otherwise from draws under wide priors."""
    if until is None and holdout is None:
        return Outlook((), None, [])
    if not (drawn and drawn[1].marginals):
        drawn = draws_of(problem, fit, confined=True)
    experiment, posterior = drawn
    if not posterior.marginals:
        return Outlook((), None, ["There is no forecast, since no values could be drawn."])
    found = outlook(experiment, fit.particles, posterior, until, holdout, problem.seed)
    return found._replace(faults=[*posterior.faults, *found.faults], notes=posterior.notes)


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
    process_noise: bool = False,
    prior: Given = None,
    posterior: bool = False,
    forecast: float | None = None,
    holdout: float | None = None,
    derive: str | Sequence[str] | Mapping[str, str] | None = None,
) -> Calibration:
    """Fit a model to one or several time series, by maximum likelihood.

    Args:
        model: A model, a catalogue name or a path. Its values are only a hint.
        data: A path, a DataFrame or a mapping of columns; or a list of them, one to a series.
        time: The column of times or dates, or `row` if the rows are one unit of time apart.
        observe: For each variable or definition that was measured, its column. In a long
            table, its label there, or a text such as `count where species=hare`.
        by: A column that tells series apart.
        window: The first and the last time to use; for dates, in days since the first.
        free: The parameters to estimate; by default all. Starting values are estimated too.
        fixed: Parameters or starting values, such as `N(0)`, that keep the model's value.
        differ: Parameters that have a value of their own in each series.
        bounds: The lowest and highest value of any of them, as `{"K": (1, 50)}`.
        errors: normal, lognormal, poisson or negative-binomial. By default lognormal, or normal if
            a measurement is not positive; but negative-binomial for such counts with process noise.
        seed: Of the scattered starts, the particles and the draws.
        sheet, where: The sheet and the rows to use, as in `fit`.
        process_noise: Estimate noise in the populations themselves: the model's `noise` lines, or
            else one size for each variable, named as in `noise(N)`.
        prior: What is known of any values, as `{"K": "lognormal(50,1)"}`. The other forms are
            `normal(mean,sd)` and `uniform(low,high)`. An error's size is named as in `sigma(N)`.
        posterior: Draw from the posterior. A prior that is left out is flat.
        forecast: Predict new measurements up to this time.
        holdout: Leave out the measurements from this time on, and score their forecast.
        derive: Functions of the values, to be given with their intervals, as `{"R0": "a/m"}`.

    Each start is fitted by multiple shooting, then as one trajectory, with exact sensitivities.
    With process noise the likelihood is a Gaussian filter's, checked by a particle filter.
    Intervals are from the profile likelihood.
    """
    model, seed = as_model(model), whole_number(seed, "seed", 0, 2**53)
    if not isinstance(observe, Mapping) or not observe:
        raise InputError("Say what was measured: --observe N=COL, or observe={'N': 'COL'}.")
    quantities, texts = quantities_of(model, list(observe)), texts_of(derive)
    columns = dict(zip(quantities, map(str, observe.values()), strict=True))
    asked = errors_named(errors, SERIES_ERRORS) if errors else None
    window = None if window is None else checked_bounds({"window": window}, ["window"])["window"]
    conditions = list(map(str, conditions_of(where)))
    layout = Layout(str(time), columns, by, window, sheet, conditions, date_of_start(model.text))
    priors = read_priors(prior)
    until = None if forecast is None else finite_number(forecast, "forecast")
    series, chosen, notes = read_series(data, layout, asked, bool(process_noise))
    for one in series:
        require_recorded(anatomy(model).system, one.t[0], one.t[-1], "the fit")
        require_recorded(anatomy(model).system, one.t[0], until or one.t[-1], "the forecast")
    later = None
    if holdout is not None:
        series, rest = held_out(series, start := finite_number(holdout, "holdout"))
        later = start, rest
    if until is not None:
        check_horizon(series, until)
    choices = Choices(free, fixed, differ, bounds, priors)
    problem = Problem(model, series, [*quantities], chosen, choices, seed)
    noise = problem.noise() if process_noise else {}
    check_enough(experiment := problem.experiment(noise))
    formulas = _formulas(texts, experiment)
    notes += _hidden_scales(model, experiment)
    fit = noise_fit(problem, experiment, noise) if noise else trajectory_fit(problem, experiment)
    derived, ends = _derived(formulas, fit)
    if undefined := [k for k, x in derived.items() if any(map(math.isnan, (x, *ends[k])))]:
        notes.append(f"Undefined at some values that fit: {listed(undefined)}.")
    drawn = draws_of(problem, fit, confined=False) if posterior else None
    ahead, sampled = _outlook(problem, fit, drawn, until, later), drawn[1] if drawn else None
    faults = [*fit.faults, *(sampled.faults if sampled else ()), *ahead.faults]
    notes += [*_remarks(model, fit), *(sampled.notes if sampled else ()), *ahead.notes]
    found, count, size = fit.found, int(experiment.counts.sum()), count_of_unknowns(experiment)
    sources = data if isinstance(data, list | tuple) else [data]
    return Calibration(
        status="incomplete" if faults or fit.is_doubtful or not found.is_witnessed else "computed",
        notes=tuple(dict.fromkeys([*faults, *notes])),
        settings={
            "model": model,
            "data": [os.fspath(s) if isinstance(s, str | os.PathLike) else None for s in sources],
            "time": time,
            "observe": columns,
            "by": by,
            "free": free,
            "fixed": fixed,
            "differ": differ,
            "bounds": experiment.unknowns.limits,
            "window": window,
            "errors": chosen,
            "seed": seed,
            "sheet": sheet,
            "where": layout.where,
            "process_noise": bool(process_noise),
            "prior": as_settings(priors),
            "posterior": bool(posterior),
            "forecast": until,
            "holdout": later and later[0],
            "derive": texts,
        },
        _inputs=real_paths(sources),
        model=fit.series[0].model,
        estimates=found.estimates,
        standard_errors=found.standard_errors,
        covariance=covariance_by_name(experiment.unknowns.coordinates, found),
        intervals=found.intervals,
        lost_ends=found.lost,
        derived=derived,
        derived_intervals=ends,
        flags=found.flags,
        at_boundary=any(flag in BOUNDARY_FLAGS for flag in found.flags.values()),
        errors=chosen,
        sigma=fit.sigma,
        observations=count,
        loglik=fit.loglik,
        aic=2 * (size - fit.loglik),
        aicc=corrected_aic(fit.loglik, size, count),
        starts=fit.peaks.starts,
        starts_agreeing=1 if fit.is_doubtful else fit.peaks.agreeing,
        series=tuple(fit.series),
        process_noise=fit.noise,
        posterior=(sampled.marginals or None) if sampled else None,
        forecast=ahead.forecast,
        holdout=ahead.holdout,
        _posterior=sampled,
        _derived_draws=_derived_draws(formulas, sampled),
        _expectations=Expectations(problem, layout, found, bool(noise)),
    )
