"""An analysis in plain words."""

from __future__ import annotations

from collections.abc import Mapping

from trophic.dynamics.attractors.attractor import Attractor
from trophic.dynamics.cycles.cycle import Cycle
from trophic.dynamics.forcing import is_plain_map
from trophic.dynamics.result import Analysis
from trophic.errors import listed
from trophic.model.language.indices import stem_of
from trophic.model.model import anatomy
from trophic.present.blocks import (
    Block,
    Bullets,
    Description,
    Detail,
    Heading,
    Paragraph,
    Table,
    assignments,
    complex_numbers,
    counted,
    digits,
    matrix_block,
    model_title,
)
from trophic.present.text.measures import invasion_words, measures, rates_text

_MOST_COLUMNS = 6
_MOST_ROWS = 24
_MOST_NAMED = 12


def _lowest(cycle: Cycle, name: str) -> str:
    logarithm = cycle.log10_min[name]
    if -1e300 < logarithm < -300:
        return f"{10 ** (logarithm % 1):.3g}e{logarithm // 1:.0f}"
    return digits(cycle.min[name])


def _who(highest: Mapping[str, float], signed: tuple[bool, ...]) -> str:
    """Which species persist, as the start of a sentence."""
    if any(signed):
        return "The system ends"
    present = [name for name, value in highest.items() if value > 0]
    absent = [name for name in highest if name not in present]
    if not absent:
        if len(present) == 1:
            return f"{present[0]} persists"
        return f"{' and '.join(present)} coexist" if len(present) == 2 else "All coexist"
    if len(highest) > _MOST_NAMED:
        return f"Of the {len(highest):,} variables, {len(present):,} persist"
    rest = f"the other {len(present)}" if len(present) > 4 else listed(present)
    dies, persists = "dies" if len(absent) == 1 else "die", "persist" + "s" * (len(present) == 1)
    return f"{listed(absent, 6)} {dies} out, and {rest} {persists}"


def outcome(result: Analysis, attractor: Attractor) -> str:
    if not any(attractor.max.values()) and not any(anatomy(result.model).signed):
        return "Everything dies out."
    if attractor.saddles:
        turns = [listed((k for k, x in saddle.items() if x), 4) for saddle in attractor.saddles]
        return (
            f"The community goes round a loop of saddles: {', then '.join(turns)}. Each visit is "
            "longer than the last, and the others become ever rarer, so in nature some die out."
        )
    pasts = anatomy(result.model).system.pasts
    who = _who(
        {k: x for k, x in attractor.max.items() if k not in pasts}, anatomy(result.model).signed
    )
    if attractor.kind == "steady state":
        spiral = "spiral" in result.steady_states[attractor.index or 0].kind
        # A density of zero has been named as dying out. A signed variable has not.
        named = any(anatomy(result.model).signed)
        shown = {k: v for k, v in attractor.max.items() if v or named or k in result.model.ranges}
        state = assignments(shown, most=6)
        if not result.steady_states[attractor.index or 0].stable:
            return f"From some starts, the system falls into the singular point {state}."
        return f"{who} at a steady state{', after damped oscillations' * spiral}: {state}."
    if attractor.kind == "cycle":
        cycle = result.cycles[attractor.index or 0]
        ranges = [f"{k} from {_lowest(cycle, k)} to {digits(v)}" for k, v in cycle.max.items() if v]
        return f"{who} in a cycle of period {digits(cycle.period)}, with {listed(ranges, 4)}."
    exponent, error = attractor.lyapunov_exponent or 0.0, attractor.lyapunov_error or 0.0
    how = "chaos" if exponent > 3 * error else "irregular, probably quasi-periodic motion"
    return f"{who} in {how}: the largest Lyapunov exponent is {exponent:.3g} ± {error:.1g}."


def _by_family(result: Analysis, attractor: Attractor) -> list[Block]:
    """For a large model: who persists, and how common each kind is."""
    kinds: dict[str, list[str]] = {}
    for name in result.model.variables:
        kinds.setdefault(stem_of(name) if "[" in name else "others", []).append(name)
    rows = []
    for kind, names in list(kinds.items())[:_MOST_ROWS]:
        means = {name: attractor.mean[name] for name in names if attractor.max[name]}
        ends = [pick(means, key=means.__getitem__) for pick in (min, max)] if means else []
        spans = [f"{digits(means[name], 4)} ({name})" for name in ends] or ["", ""]
        lost = listed((name for name in names if name not in means), 4)
        rows.append(
            [
                kind * (len(kinds) > 1 or kind != "others"),
                f"{len(means)} of {len(names)}",
                *spans,
                lost,
            ]
        )
    return [Table(["", "persist", "lowest mean", "highest mean", "die out"], rows)]


def _reach(result: Analysis, index: int) -> str:
    share = result.attractors[index].share
    if share is None:
        return ""
    own = ", and from the model's own" * (index == result.start_reaches)
    return f" It is reached from {f'{share:.0%}' if share else 'none'} of the starts tried{own}."


def _verdict(result: Analysis) -> list[Block]:
    outcomes = [outcome(result, attractor) for attractor in result.attractors]
    blocks: list[Block] = []
    if len(outcomes) > (not result.closed_orbits):
        items = [f"{text}{_reach(result, i)}" for i, text in enumerate(outcomes[:_MOST_ROWS])]
        blocks += [Paragraph("The outcome depends on the start:"), Bullets(items)]
    elif outcomes:
        blocks.append(Paragraph(outcomes[0]))
    averaged = [attractor for attractor in result.attractors if attractor.mean]
    if averaged and len(result.model.variables) > _MOST_NAMED:
        usual = max(averaged, key=lambda attractor: attractor.share or 0.0)
        blocks += [Paragraph("On the one that most starts reach:")] * (len(outcomes) > 1)
        blocks += _by_family(result, usual)
    blocks += invasion_words(result)
    if result.closed_orbits:
        who = "Some orbits" if outcomes else "Orbits"
        how = "neither attract nor repel" if result.stroboscopic_map else "close on themselves"
        blocks.append(
            Paragraph(
                f"{who} {how}, each keeping the amplitude that it starts with. They "
                "are not limit cycles, and the model is structurally unstable: the smallest change "
                "to its equations can destroy them."
            )
        )
    for members in result.steady_state_families:
        zero = [name for name in members[0] if not any(member[name] for member in members)]
        where = f", with {' = '.join(zero)} = 0" if zero else ""
        blocks.append(
            Paragraph(f"There is a continuum of steady states{where}. One is listed below.")
        )
    return blocks or [Paragraph("No attractor was found.")]


def _completeness(result: Analysis) -> str:
    if not result.steady_states_complete:
        return ""
    spans = {
        name: f"[{digits(low)}, {digits(high)}]" for name, (low, high) in result.region.items()
    }
    where = listed(f"{name} in {span}" for name, span in spans.items())
    if len(spans) > 1 and len(set(spans.values())) == 1:
        where = f"every variable in {next(iter(spans.values()))}"
    return f"Proved: there are no others with {where}."


def _steady_states(result: Analysis) -> list[Block]:
    names = result.model.variables
    wide = len(names) > _MOST_COLUMNS
    states = result.steady_states
    if len(states) > _MOST_ROWS:
        states = tuple(steady for steady in states if steady.stable)[:_MOST_ROWS]
    invaded = any(steady.invasion_rates for steady in states)
    rows = [
        [
            *(
                [assignments({k: v for k, v in s.state.items() if v}, 4, 4) or "all zero"]
                if wide
                else map(digits, s.state.values())
            ),
            s.kind
            + ", stable" * bool(s.stable and not s.kind.startswith("stable"))
            + ", stability undecided" * (s.stable is None)
            + ", on a threshold" * s.sliding,
            complex_numbers(s.eigenvalues, most=3 if wide else 6),
            *[rates_text(s.invasion_rates, 2 if wide else 3)] * invaded,
        ]
        for s in states
    ]
    blocks: list[Block] = [Heading(counted(len(result.steady_states), "steady state").capitalize())]
    values = "multipliers" if anatomy(result.model).system.is_map else "eigenvalues"
    if rows:
        blocks.append(
            Table(
                [*(["state"] if wide else names), "kind", values, *["growth when rare"] * invaded],
                rows,
            )
        )
    if len(states) < len(result.steady_states):
        stable = sum(bool(steady.stable) for steady in result.steady_states)
        words = (
            f"Only stable ones are shown, of which there {'is' if stable == 1 else 'are'} {stable}."
        )
        blocks.append(Paragraph(f"{words} JSON and CSV hold them all."))
    blocks.append(Paragraph(_completeness(result)))
    jacobians = [
        matrix_block(
            f"At {assignments(s.state)}",
            {"J": [[digits(v, 4) for v in row] for row in s.jacobian], "signs": s.sign_pattern},
        )
        for s in states
        if s.jacobian and not wide
    ]
    if jacobians:
        blocks.append(Detail([Heading("Jacobians"), *jacobians]))
    return blocks


def _cycles(result: Analysis) -> list[Block]:
    if not result.cycles:
        system = anatomy(result.model).system
        planar = len(result._reduction.model.variables) == 2
        planar &= not (system.delays or system.is_map)
        return [Heading("No limit cycle was found")] if planar else []
    invaded = any(cycle.invasion_rates for cycle in result.cycles)
    names, many = result.model.variables[: 3 - invaded], len(result.cycles) > _MOST_ROWS
    rows = [
        [
            "stable" if cycle.stable else "unstable",
            digits(cycle.period, 8),
            *(f"{_lowest(cycle, name)} to {digits(cycle.max[name])}" for name in names),
            complex_numbers(cycle.multipliers, 3, most=3),
            *[rates_text(cycle.invasion_rates, 2)] * invaded,
        ]
        for cycle in sorted(result.cycles, key=lambda c: many and not c.stable)[:_MOST_ROWS]
    ]
    residual = max(cycle.residual for cycle in result.cycles)
    return [
        Heading(counted(len(result.cycles), "cycle").capitalize()),
        Table(["", "period", *names, "multipliers", *["growth when rare"] * invaded], rows),
        Paragraph(f"Computed: once round, the orbit closes to within {max(residual, 1e-16):.0e}."),
    ]


def findings(result: Analysis) -> list[Block]:
    """All that was found, with the outcome first."""
    blocks = _verdict(result)
    if (strobe := result.stroboscopic_map) and not is_plain_map(result._reduction.model):
        blocks.append(Paragraph(f"The forcing has the period {digits(strobe.period)}."))
    for total in result.conserved:
        held = f"{total.formula} is conserved. Results are for a total of {digits(total.value)}."
        blocks.append(Paragraph(held))
    return [*blocks, *_steady_states(result), *_cycles(result), *measures(result)]


def describe(result: Analysis) -> Description:
    model = result.model
    derived = {name: x for name, x in model.definitions.items() if "[" not in name}
    values = Paragraph(assignments({**model.parameters, **derived}, most=24))
    blocks = [values, Heading("In the long run"), *findings(result)]
    return Description(model_title(model), blocks, 2 + len(_verdict(result)))
