"""Cases on models that are written out, for the claims that generated ones seldom make."""

from audit.asking import ask
from audit.claims import Question
from audit.models.communities import TIME, Community, Term
from audit.models.disguises import Disguise

ROSENZWEIG = {"N": "r*N*(1 - N/K) - N*P/(1 + N)", "P": "N*P/(1 + N) - m*P"}


def community(rates, values=None, **options):
    terms = {name: [Term("+", rate, (rate,))] for name, rate in rates.items()}
    values = values or {}
    dimensions = {name: {TIME: 0} for name in values}
    return Community(terms, values, dimensions, dict.fromkeys(rates, 0.5), **options)


def planted(kind, rates, values, *flags, ranges=None, **options):
    """A case of this kind, and trophic's answer to it."""
    made = community(rates, values, **options)
    head = "{}(t+1)" if made.is_map else "d{}/dt"
    lines = [f"{head.format(name)} = {rate}; {name}(0) = 0.5" for name, rate in rates.items()]
    lines += [f"{name} = {value}" for name, value in values.items()]
    lines += [f"every {made.period}: {name} = {value}" for name, value in made.pulse.items()]
    lines += [f"signed {name}" for name in made.signed]
    text = "\n".join(lines)
    case = kind(0, disguise=Disguise(made, text, dict.fromkeys([*rates, *values, TIME], 1.0)))
    if ranges:
        case.ranges = ranges
        flags = (*(f"--vary={k}={low}:{high}" for k, (low, high) in ranges.items()), *flags)
    return case, ask(Question([case.command, "case.model", *flags], {"case.model": text}))
