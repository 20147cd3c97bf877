"""Seeded ecological models, put together from real parts.

A community is drawn in units in which everything is of order 1. That is what the oracle sees.
Each parameter knows its dimension, so that `disguises` can write the model in other units.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass, field

TIME = "t"


@dataclass(frozen=True)
class Term:
    """One part of a rate: its `formula` for the oracle, and other ways to write the same."""

    sign: str
    formula: str
    spellings: tuple[str, ...]


@dataclass
class Community:
    """`dimensions` holds, for each parameter, the power of each variable and of time."""

    terms: dict[str, list[Term]] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    dimensions: dict[str, dict[str, float]] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)
    same_units: dict[str, str] = field(default_factory=dict)
    period: str | None = None  # the parameter that holds it
    pulse: dict[str, str] = field(default_factory=dict)  # the new values, once in each period
    step: str | None = None  # makes it a map: a density grows by exp(step times its rate per head)
    gives_next: bool = False  # makes it a map too: the terms add up to the next value
    earlier: dict[str, str] = field(default_factory=dict)  # how a map's lags are written
    lag: str | None = None  # with which the first variable is read as `past`
    stages: dict[str, str] = field(default_factory=dict)  # the adult of each young stage
    is_stiff: bool = False
    signed: set[str] = field(default_factory=set)
    frequencies: set[str] = field(default_factory=set)
    thresholds: list[tuple[str, str]] = field(default_factory=list)  # a variable and a parameter
    total: dict[str, float] = field(default_factory=dict)  # the weights of a conserved total
    parts: list[str] = field(default_factory=list)

    @property
    def variables(self) -> list[str]:
        return list(self.terms)

    @property
    def is_map(self) -> bool:
        return bool(self.step or self.gives_next)

    def rate(self, name: str) -> str:
        return "0" + "".join(f" {term.sign} {term.formula}" for term in self.terms[name])

    def next_value(self, name: str) -> str:
        """After one step of a map, or after a pulse."""
        if self.step:
            return f"{name}*exp({self.step}*({self.rate(name)})/{name})"
        return self.rate(name) if self.gives_next else self.pulse.get(name, name)


# Prey {N} eaten by one predator {P}. The first spelling is the oracle's.
RESPONSES = {
    "linear": ("{a}*{N}", "linear({N}, {a})"),
    "holling1": (
        "min({a}*{N}, 1/{h})",
        "holling1({N}, {a}, {h})",
        "if({a}*{h}*{N} < 1, {a}*{N}, 1/{h})",
    ),
    "holling2": (
        "{a}*{N}/(1 + {a}*{h}*{N})",
        "holling2({N}, {a}, {h})",
        "1/({h} + 1/({a}*{N}))",
    ),
    "monod": ("{top}*{N}/({half} + {N})", "monod({N}, {top}, {half})", "{top}/(1 + {half}/{N})"),
    "holling3": ("{a}*{N}^2/(1 + {a}*{h}*{N}^2)", "holling3({N}, {a}, {h})"),
    "hill": (
        "{a}*{N}^(1 + {q})/(1 + {a}*{h}*{N}^(1 + {q}))",
        "hill({N}, {a}, {h}, {q})",
        "1/({h} + {N}^(-1 - {q})/{a})",
    ),
    "variable-search": (
        "{a}*{N}^2/({a}*{h}*{N}^2 + {N} + {g})",
        "variable_search({N}, {a}, {h}, {g})",
    ),
    "shifted": (
        "{a}*max({N} - {k}, 0)/(1 + {a}*{h}*max({N} - {k}, 0))",
        "shifted({N}, {a}, {h}, {k})",
        "if({N} > {k}, {a}*({N} - {k})/(1 + {a}*{h}*({N} - {k})), 0)",
    ),
    "ivlev": ("(0 - expm1(0 - {a}*{h}*{N}))/{h}", "ivlev({N}, {a}, {h})"),
    "tanh-response": ("tanh({a}*{h}*{N})/{h}", "tanh_response({N}, {a}, {h})"),
    "monod-haldane": (
        "{a}*{N}/(1 + {a}*{h}*{N} + {b}*{N}^2)",
        "monod_haldane({N}, {a}, {h}, {b})",
    ),
    "beddington": (
        "{a}*{N}/(1 + {a}*{h}*{N} + {c}*{P})",
        "beddington({N}, {P}, {a}, {h}, {c})",
    ),
    "crowley-martin": (
        "{a}*{N}/((1 + {a}*{h}*{N})*(1 + {c}*{P}))",
        "crowley_martin({N}, {P}, {a}, {h}, {c})",
    ),
    "ratio": (
        "{a}*{N}/({P} + {a}*{h}*{N})",
        "ratio({N}, {P}, {a}, {h})",
        "{a}*({N}/{P})/(1 + {a}*{h}*{N}/{P})",
    ),
    "arditi-akcakaya": (
        "{a}*{N}/({P}^{m} + {a}*{h}*{N})",
        "arditi_akcakaya({N}, {P}, {a}, {h}, {m})",
    ),
    "herd": ("{a}*sqrt({N})", "{a}*{N}^0.5"),
    "root-interference": ("{a}*{N}/sqrt({P})", "{a}*{N}*{P}^(-0.5)"),
}
_PREY_POWERS = {"holling3": 2.0, "herd": 0.5}
_PREDATOR_POWERS = {"ratio": 1.0, "root-interference": 0.5}

# With these, a rate per head has no bound, which fixed steps cannot follow.
_UNBOUNDED = (
    *("ratio", "arditi-akcakaya", "herd", "root-interference", "leslie", "chemostat", "stages"),
    *("quota", "immigration", "step"),
)


class _Builder:
    def __init__(self, seed: str) -> None:
        self.random = random.Random(seed)
        self.made, self.barred = Community(), tuple[str, ...]()

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def draw(self, low: float, high: float) -> float:
        return float(f"{math.exp(self.random.uniform(math.log(low), math.log(high))):.3g}")

    def parameter(self, stem: str, low: float, high: float, *dimension: tuple[str, float]) -> str:
        name = f"{stem}{len(self.made.values)}"
        self.made.values[name] = self.draw(low, high)
        powers = self.made.dimensions[name] = {}
        for key, power in dimension:
            powers[key] = powers.get(key, 0) + power
        return name

    def rate(self, stem: str, low: float, high: float, *dimension: tuple[str, float]) -> str:
        return self.parameter(stem, low, high, (TIME, -1), *dimension)

    def species(self, stem: str) -> str:
        name = f"{stem}{len(self.made.terms) + 1}"
        self.made.terms[name], self.made.start[name] = [], self.draw(0.1, 2)
        return name

    def add(self, name: str, sign: str, formula: str, *spellings: str) -> None:
        own = () if "expm1" in formula else (formula,)
        self.made.terms[name].append(Term(sign, formula, own + spellings))

    def part(self, *choices: str, weights: list[float] | None = None) -> str:
        if self.barred:
            pairs = zip(choices, weights or [1.0] * len(choices), strict=True)
            weights = [weight * (choice not in self.barred) for choice, weight in pairs]
        (chosen,) = self.random.choices(choices, weights)
        self.made.parts.append(chosen)
        return chosen

    def basal(self, seasonal: bool) -> str:
        x = self.species("R")
        kind = self.part("logistic", "allee", "theta", "chemostat", weights=[5, 2, 1.5, 2])
        r, k = self.rate("r", 0.4, 2.5), self.parameter("K", 0.8, 8, (x, 1))
        if seasonal:
            depth = self.parameter("season", 0.05, 0.9)
            r = f"{r}*(1 + {depth}*sin(2*pi*t/{self.made.period}))"
        if kind == "logistic":
            self.add(x, "+", f"{r}*{x}*(1 - {x}/{k})", f"{r}*{x} - {r}/{k}*{x}^2")
        elif kind == "allee":
            low = self.parameter("A", 0.01, 0.5, (x, 1))
            whole = f"{r}*({x}^2*({k} + {low}) - {x}^3 - {low}*{k}*{x})/{k}^2"
            self.add(x, "+", f"{r}*{x}*({x} - {low})/{k}*(1 - {x}/{k})", whole)
        elif kind == "theta":
            power = self.parameter("theta", 0.3, 3)
            apart = f"{r}*{x} - {r}*{x}^(1 + {power})/{k}^{power}"
            self.add(x, "+", f"{r}*{x}*(1 - ({x}/{k})^{power})", apart)
        else:
            self.add(x, "+", f"{r}*({k} - {x})", f"{r}*{k} - {r}*{x}")
        return x

    def lagging(self) -> str:
        x, self.made.lag = self.species("R"), self.parameter("tau", 0.3, 3, (TIME, 1))
        r, k = self.rate("r", 0.4, 1.2), self.parameter("K", 0.8, 8, (x, 1))
        growth = {
            "hutchinson": f"{r}*{x}*(1 - past/{k})",
            "regrowth": f"{r}*{x}*(3/(1 + (past/{k})^2) - 1)",
            "mackey-glass": f"{r}*(2*past/(1 + (past/{k})^{self.random.choice([4, 6, 7])}) - {x})",
        }
        formula = growth[self.part(*growth)]
        pasts = (f"delay({x}, {self.made.lag})", f"{x}(t - {self.made.lag})")
        spellings = tuple(formula.replace("past", past) for past in pasts)
        self.made.terms[x].append(Term("+", formula, spellings))
        return x

    def response(self, prey: str, eater: str) -> list[str]:
        weights = [3.0 if name in ("holling2", "linear") else 1.0 for name in RESPONSES]
        kind = self.part(*RESPONSES, weights=weights)
        text = " ".join(RESPONSES[kind])
        names = {"N": prey, "P": eater}
        x_power, y_power = _PREY_POWERS.get(kind, 1.0), _PREDATOR_POWERS.get(kind, 0.0)
        if "{q}" in text:
            names["q"] = self.parameter("q", 0.1, 2)
            x_power += self.made.values[names["q"]]
        if "{m}" in text:
            names["m"] = self.parameter("mu", 0.2, 0.95)
            y_power = self.made.values[names["m"]]
        others = {
            "a": (0.4, 5, (TIME, -1), (prey, 1 - x_power), (eater, y_power - 1)),
            "h": (0.2, 1.5, (TIME, 1), (prey, -1), (eater, 1)),
            "top": (0.6, 4, (TIME, -1), (prey, 1), (eater, -1)),
            "half": (0.2, 3, (prey, 1)),
            "g": (0.03, 1, (prey, 1)),
            "k": (0.02, 0.6, (prey, 1)),
            "b": (0.05, 2, (prey, -2)),
            "c": (0.05, 3, (eater, -1)),
        }
        for key, (low, high, *dimension) in others.items():
            if f"{{{key}}}" in text:
                names[key] = self.parameter(key, low, high, *dimension)  # type: ignore[arg-type]
        return [f"({spelling.format(**names)})" for spelling in RESPONSES[kind]]

    def feeds(self, prey: str, eater: str, born: str | None) -> None:
        eaten = [f"{f}*{eater}" for f in self.response(prey, eater)]
        self.add(prey, "-", *eaten)
        if born:
            gain = self.parameter("e", 0.25, 0.95, (born, 1), (prey, -1))
            self.add(born, "+", *(f"{gain}*{formula}" for formula in eaten))

    def consumer(self, foods: list[str], room: int) -> str:
        kind = self.part("gause", "limited", "leslie", "stages", weights=[6, 2, 1, 2 * (room > 1)])
        young = self.species("J") if kind == "stages" else None
        y = self.species("C")
        if kind == "leslie":
            x, s = foods[-1], self.rate("s", 0.05, 1)
            need = self.parameter("B", 0.2, 2, (y, 1), (x, -1))
            food = f"({x} + {self.parameter('D', 0.02, 1, (x, 1))})" if self.chance(0.5) else x
            self.feeds(x, y, None)
            self.add(
                y, "+", f"{s}*{y}*(1 - {y}/({need}*{food}))", f"{s}*({y} - {y}^2/{need}/{food})"
            )
            return y
        for prey in dict.fromkeys([foods[-1], *[self.random.choice(foods)] * self.chance(0.4)]):
            self.feeds(prey, y, young or y)
        self.add(y, "-", f"{self.rate('m', 0.04, 0.6)}*{y}")
        if young:
            self.made.same_units[young] = self.made.stages[young] = y
            growing = f"{self.rate('mat', 0.15, 1.5)}*{young}"
            self.add(y, "+", growing)
            self.add(young, "-", f"({growing} + {self.rate('m', 0.02, 0.2)}*{young})")
        if kind == "limited":
            self.add(y, "-", f"{self.rate('d', 0.005, 0.3, (y, -1))}*{y}^2")
        return y

    def extra(self) -> None:
        x = self.random.choice(self.made.variables)
        kinds = (
            "effort",
            "quota",
            "grazing",
            "immigration",
            "hill-switch",
            "ramp",
            "step",
            "power",
        )
        kind = self.part(*kinds, weights=[2, 0.7, 2.5, 2.5, 2, 1.5, 0.4, 1.5])
        if kind == "immigration":
            self.add(x, "+", self.rate("i", 1e-4, 0.1, (x, 1)))
            return
        if kind == "quota":
            self.add(x, "-", self.rate("H", 0.003, 0.1, (x, 1)))
            return
        loss, level = self.rate("E", 0.03, 0.8), self.parameter("L", 0.1, 2, (x, 1))
        n = self.random.choice([2, 4, 8])
        spellings = {
            "effort": (f"{loss}*{x}",),
            "grazing": (f"{loss}*3*{level}*{x}^2/({level}^2/9 + {x}^2)",),
            "hill-switch": (
                f"{loss}*{x}*{x}^{n}/({level}^{n} + {x}^{n})",
                f"{loss}*{x}/(1 + ({level}/{x})^{n})",
            ),
            "ramp": (
                f"{loss}*max({x} - {level}, 0)",
                f"{loss}*({x} - min({x}, {level}))",
            ),
            "step": (f"{loss}*{x}*step({x} - {level})", f"if({x} >= {level}, {loss}*{x}, 0)"),
            "power": (f"{loss}*{x}*sqrt({x}/{level})", f"{loss}*{x}^1.5/{level}^0.5"),
        }
        self.add(x, "-", *spellings[kind])
        self.made.thresholds += [(x, level)] * (kind == "step")

    def build(self, size: int, kinds: dict[str, float], pair: bool) -> Community:
        forcing = self.part(*kinds, weights=[*kinds.values()])
        self.barred = _UNBOUNDED * (forcing in ("steps", "lag"))
        if forcing == "steps":
            self.made.step = self.parameter("dt", 0.5, 1.5, (TIME, 1))
        if forcing in ("seasons", "pulses"):
            self.made.period = self.parameter("T", 1, 20, (TIME, 1))
        foods = [self.lagging() if forcing == "lag" else self.basal(forcing == "seasons")]
        while (room := size - len(self.made.terms)) > 0:
            if self.chance(0.25) and not pair:
                rival, other = self.basal(False), foods[0]
                for x, y in ((rival, other), (other, rival)):
                    self.add(x, "-", f"{self.rate('w', 0.03, 1.2, (y, -1))}*{x}*{y}")
                foods.insert(self.random.randrange(len(foods) + 1), rival)
            else:
                foods.append(self.consumer(foods, room))
        for _ in range(self.random.choice([1, 2] if size == 1 else [0, 0, 1, 1, 2])):
            self.extra()
        if forcing == "pulses":
            x = self.random.choice(self.made.variables)
            added = self.parameter("stock", 0.02, 1, (x, 1)) if self.chance(0.3) else None
            left = self.parameter("left", 0.2, 0.95)
            self.made.pulse = {x: f"{left}*{x}" + f" + {added}" * bool(added)}
        return self.made


def community(audit: str, seed: int) -> Community:
    """A model for one of the audits: of 1 to 5 species, a pair for `theory`, or else up to 3."""
    builder, (command, _, kind) = _Builder(f"{audit} {seed}"), audit.partition("-")
    (size,) = builder.random.choices(range(1, 6), [1, 4.5, 3, 1.2, 0.8])
    if kind:
        size = builder.random.choice([1, 2, 2, 2, 3] if command == "analyze" else [1, 2, 2])
    forced = audit in ("analyze", "scale")
    kinds = {
        "": {"constant": 16.0, "seasons": 3.0 * forced, "pulses": 2.0 * forced},
        "forced": {"seasons": 1.0, "pulses": 1.0},
        "planes": {"constant": 1.0},
        "maps": {"steps": 1.0},
        "delays": {"lag": 1.0},
    }
    return builder.build(2 if command == "theory" else size, kinds[kind], command == "theory")
