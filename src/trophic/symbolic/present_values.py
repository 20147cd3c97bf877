"""`theory` at a model's own values: its verdict, the theorems beside it, and its formulas."""

from __future__ import annotations

from dataclasses import replace

from trophic.dynamics.analysis import analyze
from trophic.dynamics.result import Analysis
from trophic.model.algebra.expression import Expr
from trophic.model.model import Model
from trophic.results import Status
from trophic.symbolic.budget import OUT_OF_TIME, Budget, UnfinishedError
from trophic.symbolic.constants import exact_values
from trophic.symbolic.formulas.pair import PairFormulas, coexistence_among
from trophic.symbolic.formulas.states import StateFormulas
from trophic.symbolic.formulas.thresholds import ThresholdFormulas
from trophic.symbolic.formulas.workings import Workings
from trophic.symbolic.result import Theory
from trophic.symbolic.theorems import statements, witness
from trophic.symbolic.theorems.competition import by_exclusion, competitors
from trophic.symbolic.theorems.enrichment import enrich as enriched
from trophic.symbolic.theorems.hypotheses import Theorem, withdrawn
from trophic.symbolic.theorems.landscape import Landscape, survey
from trophic.symbolic.theorems.structure import Pair
from trophic.symbolic.theorems.verdict import Judgement, judge
from trophic.symbolic.theorems.volterra import by_volterra, linear_rates
from trophic.symbolic.threshold_search import Threshold, focal_state, nearby_thresholds

# With more variables, no thresholds are sought. A community has the square of that many parameters.
MAX_VARIABLES = 12


def _evidence(analysis: Analysis) -> str:
    counts = {
        "stable steady state": sum(bool(state.stable) for state in analysis.steady_states),
        "stable cycle": sum(cycle.stable for cycle in analysis.cycles),
        "unstable cycle": sum(not cycle.stable for cycle in analysis.cycles),
        "irregular attractor": sum(a.kind == "irregular" for a in analysis.attractors),
        "heteroclinic loop": sum(bool(a.saddles) for a in analysis.attractors),
    }
    found = [f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
    found += ["a family of closed orbits"] * analysis.closed_orbits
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
    ThresholdFormulas(sheet, thresholds).work(states, bool(pair and pair.kind == "gause"))
    if pair:
        formulas = PairFormulas(sheet, pair, coexistence_among(states.solved))
        formulas.work(landscape, descends)


def _notes(sheet: Workings, zeros: list[str]) -> list[str]:
    notes = [f"The formulas hold for {' = '.join(zeros)} = 0."] * bool(zeros)
    reasons: dict[str, list[str]] = {}
    for subject, reason in sheet.skipped.items():
        reasons.setdefault(reason, []).append(subject)
    return notes + [f"No formula for {', '.join(v)}: {reason}." for reason, v in reasons.items()]


def _judged(
    model: Model, numbers: Pair | None, rates: list[Expr], analysis: Analysis, budget: Budget
) -> Judgement:
    """By the theorems for a pair, and then by those for communities."""
    found = judge(numbers, rates, budget) if numbers else Judgement("undecided", ())
    if found.verdict != "undecided":
        return found
    tried = []
    try:
        if (linear := budget.run("Proving", lambda: linear_rates(model))) is not None:
            tried.append(by_volterra(model, linear, analysis.steady_states, budget))
        if not any(x.verdict != "undecided" for x in tried):
            pairs = budget.run("Proving", lambda: competitors(model))
            tried += [by_exclusion(model, pairs, budget)] if pairs else []
    except UnfinishedError:
        pass
    # For a pair, a further theorem that fails would only lengthen the answer.
    tried = [x for x in tried if x.verdict != "undecided" or not numbers]
    theorems = (*found.theorems, *(x for one in tried for x in one.theorems))
    return replace(tried[-1], theorems=theorems) if tried else found


def _beside_the_verdict(
    model: Model, pair: Pair, judgement: Judgement, analysis: Analysis, budget: Budget
) -> tuple[Landscape, list[Theorem]]:
    """Each statement is a theorem, and stands only if that applies and its witness agrees."""
    values, basics, found = exact_values(model), judgement.basics, list[Theorem]()
    numbers, is_regular = pair.with_values(values), all(x.outcome == "holds" for x in basics)
    states = [steady.state for steady in analysis.steady_states]
    landscape = survey(numbers, states, judgement.verdict == "undecided" and is_regular, budget)
    if landscape.basin:
        objection = witness.against_basin(landscape.basin, model)
        found.append(withdrawn(statements.basin(numbers, basics), objection))
        landscape = landscape if found[-1].applies else replace(landscape, basin=None)
    if pair.kind != "gause":
        return landscape, found
    if closed := statements.neutrality(numbers, basics, budget):
        found.append(withdrawn(closed, witness.against_neutrality(analysis)))
        landscape = replace(landscape, neutral=found[-1].applies)
    names = statements.capacity_parameters(pair, values)
    free = pair.with_values({k: x for k, x in values.items() if k not in names})
    if buffer := statements.buffer(free, numbers, names, basics, budget):
        proof, top = buffer
        own = {name: float(values[name].value) for name in names}
        found.append(
            withdrawn(proof, witness.against_buffer(free, own, top) if proof.applies else "")
        )
        landscape = replace(landscape, buffer=top if found[-1].applies else None)
    return landscape, found


def at_present_values(
    model: Model,
    rates: list[Expr],
    zeros: list[str],
    pair: Pair | None,
    enrich: str | None,
    proofs: Budget,
    seconds: float,
) -> Theory:
    """`rates` are without the parameters that are `zeros`. `seconds` are for the formulas."""
    analysis = analyze(model)
    states, numbers = analysis.steady_states, pair and pair.with_values(exact_values(model))
    tried = _judged(model, numbers, rates, analysis, proofs)
    judgement, objection = witness.cross_examined(tried, numbers, analysis)
    landscape, further = Landscape(), list[Theorem]()
    if pair:
        landscape, further = _beside_the_verdict(model, pair, tried, analysis, proofs)
    enrichment = None
    if enrich:
        others = exact_values(model, keeping=enrich)
        enrichment, proof = enriched(
            model, pair and pair.with_values(others), states, enrich, proofs
        )
        further += [proof] if proof else []
    focus, is_small = focal_state(states), len(model.variables) <= MAX_VARIABLES
    followed = [x for x in states if x.stable or x is focus]
    thresholds = nearby_thresholds(model, followed) if is_small else ()
    typical = {name: focus.state[name] if focus else 0.0 for name in model.variables}
    typical = {name: value or abs(model.initial[name]) or 1.0 for name, value in typical.items()}
    sheet = Workings(model, rates, typical, Budget(seconds))
    descends = judgement.applies("harrison") or landscape.basin is not None
    if is_small:
        _formulas(sheet, pair, analysis, landscape, thresholds, descends)
    else:
        sheet.skipped["the steady states or thresholds"] = f"there are over {MAX_VARIABLES} species"
    formula_notes = tuple(_notes(sheet, zeros))
    if landscape.basin and "lyapunov function" in sheet.formulas:
        formula_notes += ("The Lyapunov function is shown to fall only within the basin given.",)
    notes = [*landscape.notes, *formula_notes]
    status: Status = "proved"
    if judgement.verdict == "undecided":
        doubtful = proofs.overran or objection or analysis.status == "incomplete"
        status = "incomplete" if doubtful else "computed"
        notes += [objection] * bool(objection)
        notes += [OUT_OF_TIME] * proofs.overran
        notes += analysis.notes if analysis.status == "incomplete" else ()
    extrema = landscape.nullcline.extrema if landscape.nullcline else ()
    return Theory(
        status=status,
        notes=tuple(notes),
        settings={},
        model=model,
        structure=pair.kind if pair else "general",
        resource=pair.x if pair else None,
        consumer=pair.y if pair else None,
        verdict=judgement.verdict,
        theorems=(*judgement.theorems, *further),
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
