"""The audit of `bifurcate`: a slice, models on which it has found faults, and spoilt answers."""

import pytest

from audit.asking import ask
from audit.judges.diagram import Bifurcate
from audit.judges.diagram_case import DiagramCase
from audit.judges.plane import Plane
from audit.verdicts import FAULTS, Outcome, examine
from tests.audit.planted import ROSENZWEIG, planted
from tests.audit.spoiling import answered, faults, is_caught, never_met, spoilt, unnoticed

pytestmark = pytest.mark.slow

# None of these diagrams has chaos, which takes a minute.
SLICE = {"bifurcate": range(5010, 5020), "bifurcate-forced": range(2), "bifurcate-maps": range(2)}
SLICE |= {"bifurcate-planes": range(2, 3)}


@pytest.mark.thorough
@pytest.mark.parametrize("row", SLICE)
def test_a_slice_has_no_fault_and_few_gaps(row):
    verdicts = [examine(row, seed) for seed in SLICE[row]]
    assert [v for v in verdicts if v.outcome in FAULTS] == []
    assert sum(v.outcome is not Outcome.RIGHT for v in verdicts) <= 1 + 0.05 * len(verdicts)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "seed",
    [
        2600062,  # an elasticity of over 1,000, beside a homoclinic orbit
        2600068,  # a kink with a continuum of steady states on one side
        2700008,  # a root of a stage that is absent
        2700078,  # a doubling whose multipliers are all but rounding
    ],
)
def test_a_hard_diagram_has_no_fault(seed):
    assert examine("bifurcate", seed).outcome not in FAULTS


def test_a_branch_of_forced_cycles_is_followed_once():
    assert examine("bifurcate-forced", 50028).outcome is Outcome.RIGHT


@pytest.mark.thorough
def test_a_cycle_ends_where_a_species_with_stages_dies_out_on_it():
    case = Bifurcate(50054)
    answer = ask(DiagramCase.question(case))
    assert (answer["status"], faults(case, answer)) == ("computed", [])


NAMED = dict.fromkeys("state min max parameters ranges elasticities measures".split(), 1)
POINTS = ["fold", "transcritical", "hopf", "cyclic-fold", "period-doubling", "border-collision"]
SPOILERS = {
    "points.kind": [*POINTS, "cusp", "generalized-hopf"],
    "points.criticality": ["supercritical", "subcritical"],
    "points.precision": lambda _: 1e3,
    "resolution": lambda _: -1.0,
    "points.detail": lambda words: words.replace("for P", "for N"),
    "branches.kind": ["steady", "cycle", "hopf", "fold", "transcritical"],
    "branches.ends": lambda _: ["it reaches the end of the range"] * 2,
    "*.attractors.kind": ["steady state", "cycle", "irregular"],
    "*.attractors.present": lambda names: names[:-1],
    "*.description": lambda _: "irregular motion",
}
GRAZING = {"R": "R*(1 - R/K) - N*R^2/(1 + R^2)"}
KINKED = {"x": "x*(1 - x/10) - min(x/2, 1)*y", "y": "A*y*(1 - y/(B*x))"}
FOLDING = {"x": "x*(1 - x/8) - min(x/2, 1)*y", "y": "2*(min(x/2, 1) - b)*y"}
ALLEE = {"N": "N*(N - 0.2)*(1 - N) - N*P", "P": "P*(N - m)"}


@pytest.fixture(scope="module")
def lines():
    values, enriched = {"r": 1, "K": 9, "m": 0.75}, {"K": (1, 12)}
    return [
        planted(Bifurcate, ROSENZWEIG, values, "--sensitivity", "--measure=mean", ranges=enriched),
        planted(Bifurcate, GRAZING, {"K": 10, "N": 2}, ranges={"N": (1, 3)}),
        planted(
            Bifurcate,
            {"N": "N*exp(r*(1 - N))"},
            {"r": 2},
            ranges={"r": (1.5, 2.6)},
            gives_next=True,
        ),
        planted(Bifurcate, KINKED, {"A": 0.1, "B": 0.9}, ranges={"B": (0.7, 0.9)}),
        planted(Bifurcate, FOLDING, {"b": 0.7}, ranges={"b": (0.6, 0.8)}),
        planted(Bifurcate, ALLEE, {"m": 0.6}, ranges={"m": (0.5, 0.7)}),
    ]


@pytest.fixture(scope="module")
def planes():
    values = {"r": 1, "K": 9, "m": 0.75}
    return [
        planted(Plane, GRAZING, {"K": 10, "N": 2}, ranges={"K": (3, 12), "N": (1, 3)}),
        planted(Plane, ROSENZWEIG, values, ranges={"K": (1, 9), "m": (0.5, 0.8)}),
        planted(
            Plane,
            {"N": "N*exp(r*(1 - N) - E)"},
            {"r": 2, "E": 0.1},
            ranges={"r": (1.6, 2.4), "E": (0.01, 0.2)},
            gives_next=True,
        ),
    ]


def test_every_claim_of_a_diagram_can_be_caught_out(lines, planes):
    missed, keys = unnoticed(lines, NAMED, SPOILERS)
    assert missed == set()
    spoilers = SPOILERS | {"branches.ends": lambda _: ["N reaches zero", "R reaches zero"]}
    spoilers["points.detail"] = lambda _: "the threshold for R to invade a steady state"
    missed, more = unnoticed(planes, NAMED, spoilers)
    assert missed == set()
    assert never_met("JSON of bifurcate", keys | more) == set()


def test_each_point_is_missed_when_it_is_left_out_and_caught_under_any_other_name(lines):
    kinds = set()
    for case, answer in lines:
        for i, point in enumerate(points := answer["points"]):
            kinds.add(point["kind"])
            assert is_caught(case, spoilt(answer, ("points",), points[:i] + points[i + 1 :])), point
            for other in set(POINTS[:5]) - {point["kind"]}:
                assert is_caught(case, spoilt(answer, ("points", i, "kind"), other)), (point, other)
    assert kinds >= {*POINTS[:5], "discontinuous-hopf", "heteroclinic"}


def test_each_branch_is_missed_when_it_is_left_out(lines, planes):
    for case, answer in (lines[0], lines[1], *planes):
        for i in range(len(branches := answer["branches"])):
            assert is_caught(case, spoilt(answer, ("branches",), branches[:i] + branches[i + 1 :]))


def test_an_empty_diagram_is_caught(lines):
    for case, answer in lines:
        assert is_caught(case, answer | {"points": [], "branches": []})


def test_a_point_that_is_off_by_more_than_its_precision_is_caught(lines):
    case, answer = lines[0]
    hopf = next(i for i, point in enumerate(answer["points"]) if point["kind"] == "hopf")
    moved = spoilt(answer, ("points", hopf, "parameters", "K"), 7.00002)
    moved = spoilt(moved, ("points", hopf, "state", "P"), 4 * (1 - 3 / 7.00002))
    assert [x.key for x in faults(case, moved)] == ["points.precision"]


def test_doubled_periods_and_made_up_multipliers_are_caught(lines):
    case, answer = lines[0]
    i, branch = next((i, x) for i, x in enumerate(answer["branches"]) if x["kind"] == "cycle")
    doubled = spoilt(answer, ("branches", i, "period"), [2 * x for x in branch["period"]])
    assert {x.key for x in faults(case, doubled)} == {"branches.period"}
    made_up = [[[1, 0], [0.123, 0]]] * len(branch["period"])
    found = faults(case, spoilt(answer, ("branches", i, "spectrum"), made_up))
    assert {x.key for x in found} == {"branches.spectrum"}


def test_multipliers_are_right_where_stages_pass_through_a_deep_trough():
    """Just before a loop of saddles, rounding made folds and a doubling."""
    case, answer = answered("bifurcate", 1500071)
    assert [point["kind"] for point in answer["points"]] == ["hopf", "heteroclinic", "hopf"]
    assert [*case.judge(answer)] == []
