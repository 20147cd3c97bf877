"""`Fit`: one response fitted to one group of trials, with all that is known about it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from trophic.arrays import Array
from trophic.errors import InputError, listed
from trophic.fitting import distributions
from trophic.fitting.formulas import Formula
from trophic.fitting.likelihood import Point
from trophic.fitting.posterior import Marginal, Posterior, draws_table
from trophic.fitting.trials.bootstrap import percentile_interval, refits
from trophic.fitting.trials.derived import derived_estimates, derived_intervals, derived_table
from trophic.fitting.trials.design import NOBODY, Trials
from trophic.fitting.trials.hypotheses import Comparison
from trophic.fitting.trials.individuals import MixedSurface, spread_matrix
from trophic.fitting.trials.reading.columns import Columns
from trophic.fitting.trials.reading.conditions import conditions_table, read_conditions
from trophic.fitting.trials.responses.curves import stem
from trophic.fitting.trials.responses.effects import Effect, term_table
from trophic.fitting.trials.surface import TrialSurface
from trophic.fitting.uncertainty import (
    BOUNDARY_FLAGS,
    NORMAL_QUANTILE,
    Estimation,
    Flag,
    assess,
    covariance_by_name,
    log_interval,
    scale_adjusted_quantile,
)
from trophic.progress import note
from trophic.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_BAND_POINTS = 60
_BAND_DRAWS = 400

Interval = tuple[float, float]
T = TypeVar("T")


@dataclass(frozen=True)
class Band:
    """The expected result against the prey offered, with its 95% confidence band.

    With random effects it is that of the median individual, and each has its own curve too.
    """

    prey: Array
    mean: Array
    low: Array
    high: Array
    individuals: list[Array]


@dataclass(frozen=True)
class Dependence:
    """How a parameter depends on a column.

    Attributes:
        form: linear, quadratic, power, arrhenius or factor.
        reference: The column's value at which the parameter equals its estimate.
        slopes: Their names among the estimates.
        logarithmic: Whether they act on the parameter's logarithm, or else on the parameter.
    """

    parameter: str
    column: str
    form: str
    reference: float | str
    slopes: tuple[str, ...]
    logarithmic: bool


@dataclass(frozen=True)
class Variation:
    """How the logarithms of parameters vary among individuals, or other groups of trials.

    Attributes:
        groups: Each one's own most likely parameters, at the effects' references.
        nodes, error: The quadrature's nodes on each axis, and how far a finer one moves `loglik`.
    """

    sd: Mapping[str, float]
    correlation: Mapping[str, Mapping[str, float]]
    intervals: Mapping[str, Interval]
    flags: Mapping[str, Flag]
    groups: Mapping[str, Mapping[str, float]]
    nodes: int
    error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """Intervals are at 95%; an infinite end means that the data set no limit on that side.

    Attributes:
        standard_errors: NaN for a parameter with a flag.
        covariance: Of the estimates, by name and name. NaN where either has a flag.
        intervals: From the profile likelihood. An end is NaN if that could not be followed.
        lost_ends: For each such interval, how far it is known to reach on that side.
        flags: Parameters at a `lower-bound` or `upper-bound`, `infinite`, on a `ridge` or `kink`.
        derived: One predator's `maximum_rate`, and the `half_saturation` density of prey.
            Then any formulas that were asked for.
        derived_intervals: Their range over the parameters' confidence region.
        bootstrap_intervals: Percentiles for estimates and derived values; empty with no draws.
        weight: The Akaike weight among the responses fitted to this group.
        scatter: Pearson's chi-square per degree of freedom: about 1 if the errors are right.
        same_as: A simpler response that it has turned into. Its own weight is then 0.
        tests: Of each effect, of variation among individuals, of preference and of switching.
        posterior: Each parameter's, if it was asked for and is proper. Priors bear on it alone.
        rows: A record of `row`, `kind` of prey, `prey`, `predators`, `duration`, `observed`,
            `fitted` and Pearson's `residual` for each result, in the table's order.
        predictions: Records as from `predict`, if a table was given.
    """

    response: str
    formula: str
    group: str | None
    estimates: Mapping[str, float]
    standard_errors: Mapping[str, float]
    covariance: Mapping[str, Mapping[str, float]]
    intervals: Mapping[str, Interval]
    lost_ends: Mapping[str, Interval]
    flags: Mapping[str, Flag]
    at_boundary: bool
    derived: Mapping[str, float]
    derived_intervals: Mapping[str, Interval]
    bootstrap_intervals: Mapping[str, Interval]
    trials: int
    loglik: float
    aic: float
    aicc: float
    delta_aicc: float = 0.0
    weight: float = 1.0
    scatter: float
    same_as: str | None = None
    effects: tuple[Dependence, ...] = ()
    random: Variation | None = None
    tests: tuple[Comparison, ...] = ()
    posterior: Mapping[str, Marginal] | None = None
    rows: Array = field(repr=False)
    predictions: Array | None = field(default=None, repr=False)
    _layout: Columns = field(repr=False)
    _derived_draws: Mapping[str, Array] = field(repr=False)
    _posterior: Posterior | None = field(default=None, repr=False)
    _surface: TrialSurface = field(repr=False)
    _estimation: Estimation = field(repr=False)
    _draws: Array = field(repr=False)
    _fitted: Array = field(repr=False)
    _residuals: Array = field(repr=False)

    @property
    def draws(self) -> pd.DataFrame:
        """The posterior's draws: `chain`, `draw`, and a column for each parameter.

        With no posterior, the bootstrap's: `draw`, the parameters and the derived values.
        """
        import pandas as pd

        if self._posterior:
            return draws_table(self._posterior)
        if not len(self._draws):
            raise InputError("There are no draws. Ask for them with --bootstrap or --posterior.")
        box = self._surface.coordinates
        own = dict(zip(box.names, box.reported(self._draws).T, strict=True))
        return pd.DataFrame({"draw": 1 + np.arange(len(self._draws)), **own, **self._derived_draws})

    def predict(self, table: Any) -> pd.DataFrame:
        """The expected result in each row of a table, with a 95% interval for that mean.

        Args:
            table: A path, a DataFrame or a mapping, with the fitted table's columns of prey and
                covariates. Those of predators and duration may be left out if they never varied.

        The columns are those of `rows` up to `duration`, then `fitted`, `low` and `high`, and
        whether the row is `extrapolated` beyond the trials' prey or covariates.
        """
        import pandas as pd

        return pd.DataFrame(self._predicted(conditions_table(table, self._surface.design)))

    def _predicted(self, table: Table) -> Array:
        surface, seen = self._surface, self._surface.trials.fed
        trials = read_conditions(table, self._layout, surface.design, seen)
        for effect in surface.effects:
            effect.check_all(trials.covariates[:, effect.position])
        asked, known = (np.hstack([x.offered, x.covariates]) for x in (trials, seen))
        beyond = ((asked < known.min(axis=0)) | (asked > known.max(axis=0))).any(axis=1)
        held = [k for k, flag in self._estimation.flags.items() if flag in ("infinite", "ridge")]
        if held and not len(self._draws):
            note(
                f"The intervals that {self.response} predicts leave out the uncertainty of "
                f"{listed(held)}, so they may be too narrow. A bootstrap allows for it."
            )
        means, offered = np.zeros((3, len(trials))), trials.prey > 0
        if offered.any():
            means[:, offered] = self._expected(trials[offered])
        columns = dict(zip(("fitted", "low", "high"), means, strict=True))
        return _records(surface, trials, **columns, extrapolated=beyond)

    def _expected(self, trials: Trials) -> tuple[Array, Array, Array]:
        """With its interval: from the bootstrap if there is one, else by the delta method."""
        surface = self._surface
        mean, gradient = surface.expected(self._estimation.peak.u, trials)
        if len(self._draws):
            curves = [surface.expected(u, trials)[0] for u in self._draws[:_BAND_DRAWS]]
            low, high = np.quantile(curves, [0.025, 0.975], axis=0)
        else:
            low, high = log_interval(mean, gradient, self._estimation.covariance)
            if not (surface.design.replaced or surface.design.grows):
                high = np.minimum(high, trials.prey)
        return mean, low, high

    def _parameter_along(self, name: str, position: int, x: Array) -> tuple[Array, Array, Array]:
        """At values of one covariate, with its interval by the delta method."""
        surface, found = self._surface, self._estimation
        box, effects = surface.coordinates, [e for e in surface.effects if e.parameter == name]
        covariates = np.full((len(x), len(surface.design.covariates)), np.nan)
        covariates[:, position] = x
        terms, own = term_table(effects, covariates), box.names.index(name)
        slopes = [box.names.index(slope) for effect in effects for slope in effect.names]
        values, gradient = box.reported(found.peak.u), np.zeros((len(x), len(box.names)))
        change, adds = terms @ values[slopes], surface.adds(name)
        level = values[own] + change if adds else values[own] * np.exp(change)
        gradient[:, own] = 1.0 if adds else np.exp(change)
        gradient[:, slopes] = terms if adds else terms * level[:, None]
        gradient *= box.stretch(found.peak.u)
        if not adds:
            return level, *log_interval(level, gradient, found.covariance)
        spread = NORMAL_QUANTILE * np.sqrt((gradient @ found.covariance * gradient).sum(axis=1))
        return level, level - spread, level + spread

    def _quantile_residuals(self, seed: int) -> Array:
        surface = self._surface
        extra = self._estimation.estimates.get(surface.errors.extra, 0.0)
        return surface.errors.quantile_residuals(surface.trials, self._fitted, extra, seed)

    def _band(
        self,
        predators: float,
        duration: float,
        at: Mapping[int, float],
        kind: int = 0,
        others: Array | None = None,
    ) -> Band:
        """`at` gives covariates by position, and `others` the number offered of every kind."""
        surface, seen = self._surface, self._surface.trials.prey[self._surface.trials.kind == kind]
        prey = np.union1d(
            np.linspace(0, 1, _BAND_POINTS)[1:] ** 2 * seen.max(),
            np.geomspace(seen.min(), seen.max(), _BAND_POINTS // 3),
        )
        offered = np.tile(np.zeros(1) if others is None else others, (len(prey), 1))
        offered[:, kind] = prey
        trials = surface.conditions(offered, predators, duration, at, kind)
        own = []
        if isinstance(surface, MixedSurface):
            own = surface.expected_of_each(self._estimation.peak.u, trials)
        return Band(prey, *self._expected(trials), own)


def _records(surface: TrialSurface, trials: Trials, **columns: Array) -> Array:
    """In the order of the user's table."""
    kinds = np.array(surface.design.kinds, object)[trials.kind]
    set_up = {name: getattr(trials, name) for name in ("prey", "predators", "duration")}
    columns = {"row": trials.row, "kind": kinds, **set_up, **columns}
    types = [(name, column.dtype) for name, column in columns.items()]
    table: Array = np.rec.fromarrays([*columns.values()], types)
    return table[np.lexsort([trials.kind, trials.trial])]


def corrected_aic(surface: TrialSurface, loglik: float) -> float:
    return distributions.corrected_aic(loglik, len(surface.coordinates.names), len(surface.trials))


def _variation(surface: MixedSurface, found: Estimation) -> Variation:
    varying, names, u = surface.hypothesis.varying, surface.coordinates.names, found.peak.u
    spreads = np.array([found.estimates[name] for name in names[surface.spreads]])
    unit = spread_matrix(np.r_[np.ones(len(varying)), spreads[len(varying) :]], len(varying))
    groups = {
        surface.design.identities[member]: {
            name: found.estimates[name] * factors[varying.index(owner)]
            for name in surface.plain
            if (owner := name if name in varying else stem(name)) in varying
        }
        for member, factors in zip(
            surface.members, np.exp(surface.departures(u)).tolist(), strict=True
        )
        if member != NOBODY
    }
    rows = (dict(zip(varying, row, strict=True)) for row in (unit @ unit.T).round(15).tolist())
    return Variation(
        sd=dict(zip(varying, spreads.tolist(), strict=False)),
        correlation=dict(zip(varying, rows, strict=True)),
        intervals={name: found.intervals[name] for name in names[surface.spreads]},
        flags={name: found.flags[name] for name in names[surface.spreads] if name in found.flags},
        groups=groups,
        nodes=surface.nodes,
        error=surface.error,
    )


def _dependence(surface: TrialSurface, effect: Effect) -> Dependence:
    covariate, level = effect.covariate, effect.reference
    return Dependence(
        parameter=effect.parameter,
        column=covariate.name,
        form=effect.form,
        reference=covariate.label(level) if covariate.levels else level,
        slopes=tuple(effect.names),
        logarithmic=not surface.adds(effect.parameter),
    )


def estimated(surface: TrialSurface, peak: Point) -> Estimation:
    quantile, size = NORMAL_QUANTILE, len(peak.u)
    if surface.errors.extra == "sigma":
        quantile = scale_adjusted_quantile(len(surface.trials), size - 1)
    found = assess(surface, peak, quantile)
    while surface.refined([found.peak.u, *found.edges]):
        found = assess(surface, surface.climb(found.peak.u), quantile)
    return found


def described(
    surface: TrialSurface,
    estimation: Estimation,
    group: str | None,
    layout: Columns,
    formulas: Sequence[Formula],
    draws: int,
    seed: int,
) -> Fit:
    """The fit, before it is tested and ranked among others."""
    box, errors, count, peak = (
        surface.coordinates,
        surface.errors,
        len(surface.trials),
        estimation.peak,
    )
    size = len(box.names)
    drawn, derived_draws, resampled = refits(surface, estimation, draws, seed), {}, {}
    if draws:
        derived_draws = derived_table(surface, formulas, drawn)
        columns = dict(zip(box.names, box.reported(drawn).T, strict=True)) | derived_draws
        resampled = {name: percentile_interval(column) for name, column in columns.items()}
    fitted = surface.fitted(peak.u)
    extra = float(box.values(peak.u)[-1]) if errors.extra else 0.0
    residuals = errors.residuals(surface.trials, fitted, extra)
    random = _variation(surface, estimation) if isinstance(surface, MixedSurface) else None

    def fixed(by_name: Mapping[str, T]) -> dict[str, T]:
        return {name: x for name, x in by_name.items() if not (random and name in random.intervals)}

    return Fit(
        response=surface.curve.name,
        formula=surface.curve.fitted_formula(surface.design.individuals),
        group=group,
        estimates=fixed(estimation.estimates),
        standard_errors=fixed(estimation.standard_errors),
        covariance={k: fixed(x) for k, x in fixed(covariance_by_name(box, estimation)).items()},
        intervals=fixed(estimation.intervals),
        lost_ends=estimation.lost,
        flags=fixed(estimation.flags),
        at_boundary=any(flag in BOUNDARY_FLAGS for flag in estimation.flags.values()),
        derived=derived_estimates(surface, formulas, estimation),
        derived_intervals=derived_intervals(surface, formulas, estimation),
        bootstrap_intervals=resampled,
        trials=surface.trials.count,
        loglik=peak.loglik,
        aic=2 * size - 2 * peak.loglik,
        aicc=corrected_aic(surface, peak.loglik),
        scatter=float(residuals @ residuals) / max(count - size + bool(errors.extra), 1),
        effects=tuple(_dependence(surface, effect) for effect in surface.effects),
        random=random,
        rows=_records(
            surface,
            surface.trials,
            observed=errors.observed(surface.trials),
            fitted=fitted,
            residual=residuals,
        ),
        _layout=layout,
        _derived_draws=derived_draws,
        _surface=surface,
        _estimation=estimation,
        _draws=drawn,
        _fitted=fitted,
        _residuals=residuals,
    )
