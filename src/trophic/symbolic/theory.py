"""`theory`: a model's formulas, and the global theorems that apply to it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Unpack

from trophic.arguments import as_model, positive_number
from trophic.arrays import Array
from trophic.dynamics.analysis import analyze
from trophic.dynamics.forcing import without_idle_forcing
from trophic.dynamics.result import Analysis
from trophic.dynamics.steady.states import SteadyState
from trophic.errors import InputError, unknown_name
from trophic.model.algebra.expression import TIME, ZERO, Expr, names_in, substitute, symbol
from trophic.model.language.tokens import normal_name
from trophic.model.model import Model, anatomy
from trophic.results import Look, Result, Status
from trophic.symbolic.budget import DEFAULT_SECONDS, Budget, UnfinishedError
from trophic.symbolic.constants import exact_values, with_names
from trophic.symbolic.formulas.formula import Formula
from trophic.symbolic.formulas.pair import PairFormulas, coexistence_among
from trophic.symbolic.formulas.states import StateFormulas
from trophic.symbolic.formulas.thresholds import ThresholdFormulas
from trophic.symbolic.formulas.workings import Workings
from trophic.symbolic.signs.enclosure import load_kernel
from trophic.symbolic.theorems.basin import Basin
from trophic.symbolic.theorems.enrichment import Enrichment
from trophic.symbolic.theorems.enrichment import enrich as enriched
from trophic.symbolic.theorems.hypotheses import Theorem
from trophic.symbolic.theorems.landscape import Landscape, survey
from trophic.symbolic.theorems.nullclines import Nullcline
from trophic.symbolic.theorems.structure import Pair, recognise
from trophic.symbolic.theorems.verdict import Judgement, Verdict, judge
from trophic.symbolic.theorems.witness import cross_examined, fits_equations
from trophic.symbolic.threshold_search import Threshold, focal_state, nearby_thresholds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from trophic.results import AnyAxes

MAX_VARIABLES = 12


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Theory(Result):
    """What can be said of a model by algebra. It is `proved` unless the verdict is `undecided`.

    Attributes:
        structure: `gause`, `leslie`, `self-limiting`, `predator-dependent` or `general`.
        resource, consumer: Their names; None if the structure is general.
        theorems: Those that were tried, each with its hypotheses.
        evidence: What numerical search found. It proves nothing.
        break_even: The lowest density of the resource at which a rare consumer holds its own.
        buffer: No capacity makes coexistence unstable while the break-even density is below this.
        nullcline_extrema: The resource's densities at the extrema of its `nullcline`.
        dulac_exponent: The exponent with which Dulac's criterion was proved.
        basin: Part of the basin of a state that is not shown to be globally stable.
        neutral: Whether a conserved quantity makes a family of closed orbits. Such a model is
            structurally unstable.
        formulas: By name, such as `break-even`, `coexistence: P` or `hopf: K`.
        thresholds: For each parameter, within a factor of 1000 of its value.
    """

    _topic = "theory"

    model: Model
    structure: str
    resource: str | None
    consumer: str | None
    verdict: Verdict
    theorems: tuple[Theorem, ...]
    evidence: str
    break_even: float | None
    capacity: float | None
    buffer: float | None
    nullcline_extrema: tuple[float, ...]
    nullcline: Nullcline | None
    dulac_exponent: float | None
    basin: Basin | None
    neutral: bool
    steady_states: tuple[SteadyState, ...]
    formulas: Mapping[str, Formula]
    thresholds: tuple[Threshold, ...]
    enrichment: Enrichment | None
    _landscape: Landscape
    _analysis: Analysis
    _formula_notes: tuple[str, ...]

    @property
    def curves(self) -> Mapping[str, Array]:
        """Against the resource's `density`: `growth`, `intake`, `gain`, `nullcline`, `dulac`."""
        return self._landscape.curves

    def _columns(self) -> Any:
        rows = [(name, f.text, f.latex, f.value) for name, f in self.formulas.items()]
        return {
            k: [row[i] for row in rows] for i, k in enumerate(("name", "text", "latex", "value"))
        }

    def plot(
        self,
        ax: AnyAxes = None,
        *,
        kind: Literal["phase", "nullcline", "construction", "dulac"] = "phase",
        **look: Unpack[Look],
    ) -> Figure:
        """The phase plane with any basin, the resource's nullcline, its construction from growth
        and consumption curves, or Dulac's function. Nullclines and Dulac's functions of several
        results can share one `ax`.
        """
        return self._draw(ax, look, kind=kind)


def verdict_notes(result: Theory) -> list[str]:
    """The notes, less those that concern the formulas alone."""
    return [note for note in result.notes if note not in result._formula_notes]


def _named_rates(model: Model) -> tuple[list[Expr], list[str]]:
    """The rates with constants by name and without the parameters that are zero; and those."""
    rates = with_names(anatomy(model).system.rates, anatomy(model).system.constants)
    present = names_in(rates)
    zeros = [name for name, value in model.parameters.items() if not value and name in present]
    return substitute(rates, {symbol(name): ZERO for name in zeros}), zeros


def _check(model: Model, rates: list[Expr], enrich: str | None) -> None:
    system = anatomy(model).system
    unsupported = {
        "events": system.events,
        "noise": system.noise,
        "delays": system.delays,
        "rates that depend on t": TIME in names_in(rates),
    }
    if system.is_map:
        raise InputError("theory covers differential equations only. For a map, use analyze.")
    if found := [name for name, present in unsupported.items() if present]:
        raise InputError(
            f"theory does not cover a model with {' or '.join(found)}. Remove that part to study "
            "the rest, or use simulate."
        )
    if len(rates) > MAX_VARIABLES:
        raise InputError(
            f"theory takes up to {MAX_VARIABLES} variables, not {len(rates)}. Use analyze."
        )
    if enrich is None:
        return
    if enrich not in model.parameters:
        raise unknown_name("parameter", enrich, model.parameters)
    if not model.parameters[enrich] > 0:
        raise InputError(f"To enrich {enrich}, set it to a value above zero.")
    if enrich not in names_in(system.rates):
        raise InputError(f"{enrich} has no effect on the rates. Enrich another parameter.")


def _evidence(analysis: Analysis) -> str:
    counts = {
        "stable steady state": sum(state.stable for state in analysis.steady_states),
        "stable cycle": sum(cycle.stable for cycle in analysis.cycles),
        "unstable cycle": sum(not cycle.stable for cycle in analysis.cycles),
        "irregular attractor": sum(a.kind == "irregular" for a in analysis.attractors),
        "heteroclinic loop": sum(bool(a.saddles) for a in analysis.attractors),
    }
    found = [f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
    found += ["no limit cycle"] * (not analysis.cycles)
    return f"A numerical search found {', '.join([*found[:-2], ' and '.join(found[-2:])])}."


def _formulas(
    sheet: Workings,
    pair: Pair | None,
    analysis: Analysis,
    landscape: Landscape,
    thresholds: tuple[Threshold, ...],
    descends: bool,
) -> None:
    """`descends` says whether Harrison's function was shown to fall, near the state at least."""
    probes = [sheet.typical, *(state.state for state in analysis.steady_states)]
    if pair and landscape.break_even:
        probes.append({pair.x: landscape.break_even})
    states = StateFormulas(sheet, probes)
    states.work(analysis.steady_states)
    ThresholdFormulas(sheet, thresholds).work(states.solved, bool(pair and pair.kind == "gause"))
    if pair:
        formulas = PairFormulas(sheet, pair, coexistence_among(states.solved))
        formulas.work(landscape, descends)


def _notes(sheet: Workings, zeros: list[str]) -> list[str]:
    notes = [f"The formulas hold for {' = '.join(zeros)} = 0."] * bool(zeros)
    reasons: dict[str, list[str]] = {}
    for subject, reason in sheet.skipped.items():
        reasons.setdefault(reason, []).append(subject)
    return notes + [f"No formula for {', '.join(v)}: {reason}." for reason, v in reasons.items()]


def theory(
    model: Model | str, *, enrich: str | None = None, seconds: float = DEFAULT_SECONDS
) -> Theory:
    """Work out a model's formulas, and prove what its dynamics must be where a theorem applies.

    Args:
        model: A model, a catalogue name or a path.
        enrich: A parameter, such as the carrying capacity, whose increase is to be studied.
        seconds: The time allowed for proofs, and again for formulas. What is not finished by
            then is given numerically.

    The theorems are those of Harrison, Dulac, and Kuang and Freedman, as in Dalziel, Thomann,
    Medlock & De Leenheer 2020, J. Math. Biol., and Hwang's for Beddington's response. Each sign
    condition is established by exact algebra or by interval arithmetic, for the parameter values
    as they are written.
    """
    model, seconds = as_model(model), positive_number(seconds, "seconds")
    enrich = None if enrich is None else normal_name(str(enrich))
    rates, zeros = _named_rates(model)
    _check(model, rates, enrich)
    given, model = model, without_idle_forcing(model)
    analysis = analyze(model)
    states = analysis.steady_states
    load_kernel()
    proofs = Budget(seconds)
    try:
        pair = proofs.run("Recognising the structure", lambda: recognise(model, rates))
    except UnfinishedError:
        pair = None
    judgement, landscape, objection = Judgement("undecided", ()), Landscape(), ""
    numbers = pair and pair.with_values(exact_values(model))
    if numbers and not fits_equations(numbers, model):
        pair = numbers = None
    if numbers:
        judgement, objection = cross_examined(judge(numbers, rates, proofs), numbers, analysis)
        wants_basin = judgement.verdict == "undecided" and judgement.is_regular and not objection
        landscape = survey(numbers, [state.state for state in states], wants_basin, proofs)
    enrichment = None
    if enrich:
        others = exact_values(model, keeping=enrich)
        enrichment = enriched(model, pair and pair.with_values(others), states, enrich, proofs)
    focus = focal_state(states)
    thresholds = nearby_thresholds(model, [s for s in states if s.stable or s is focus])
    typical = {name: focus.state[name] if focus else 0.0 for name in model.variables}
    typical = {name: value or abs(model.initial[name]) or 1.0 for name, value in typical.items()}
    sheet = Workings(model, rates, typical, Budget(seconds))
    descends = judgement.applies("harrison") or landscape.basin is not None
    _formulas(sheet, pair, analysis, landscape, thresholds, descends)
    formula_notes = tuple(_notes(sheet, zeros))
    if landscape.basin and "lyapunov function" in sheet.formulas:
        formula_notes += ("The Lyapunov function is shown to fall only within the basin given.",)
    notes = [*landscape.notes, *formula_notes]
    status: Status = "proved"
    if judgement.verdict == "undecided":
        doubtful = proofs.overran or objection or analysis.status == "incomplete"
        status = "incomplete" if doubtful else "computed"
        notes += [objection] * bool(objection)
        notes += ["The proofs ran out of time. Allow more seconds."] * proofs.overran
        notes += analysis.notes if analysis.status == "incomplete" else ()
    extrema = landscape.nullcline.extrema if landscape.nullcline else ()
    return Theory(
        status=status,
        notes=tuple(notes),
        settings={"enrich": enrich, "seconds": seconds},
        model=given,
        structure=pair.kind if pair else "general",
        resource=pair.x if pair else None,
        consumer=pair.y if pair else None,
        verdict=judgement.verdict,
        theorems=judgement.theorems,
        evidence=_evidence(analysis),
        break_even=landscape.break_even,
        capacity=landscape.capacity,
        buffer=landscape.buffer,
        nullcline_extrema=tuple(extremum.at for extremum in extrema),
        nullcline=landscape.nullcline,
        dulac_exponent=judgement.dulac_exponent,
        basin=landscape.basin,
        neutral=landscape.neutral,
        steady_states=states,
        formulas=sheet.formulas,
        thresholds=thresholds,
        enrichment=enrichment,
        _landscape=landscape,
        _analysis=analysis,
        _formula_notes=formula_notes,
    )
