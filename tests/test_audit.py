"""A slice of the audit, the models on which it has found faults, and proof that it can fail."""

import dataclasses

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from audit.__main__ import case, examine
from audit.communities import Community, Term
from audit.oracle import Oracle

# None of these diagrams has chaos, which takes a minute.
SLICE = {"analyze": range(5000, 5060), "bifurcate": range(5010, 5022), "theory": range(5000, 5008)}
SLICE |= {"scale": range(6), "analyze-maps": range(20, 35), "bifurcate-forced": range(2)}
SLICE |= {"analyze-delays": range(3, 5), "bifurcate-maps": range(2), "indices": range(6)}
SLICE |= {"curve": range(20)}


@pytest.mark.parametrize("command", SLICE)
def test_a_slice_has_no_wrong_answer_and_few_gaps(command):
    verdicts = [examine(command, seed) for seed in SLICE[command]]
    assert [v for v in verdicts if v.outcome == "wrong"] == []
    assert sum(v.outcome == "incomplete" for v in verdicts) <= 1 + 0.05 * len(verdicts)


# `python -m audit analyze --seeds 42 --show` prints a model.
@pytest.mark.parametrize(
    "seed", [2, 42, 73, 101, 107, 163, 269, 410, 412, 490, 547, 10581, 11172, 50481, 51487]
)
def test_the_models_that_are_hard_to_get_right(seed):
    assert examine("analyze", seed).outcome == "right"


def test_a_species_at_the_brink_of_invading_chaos_is_not_said_to_die_out():
    result = case("analyze", 91813).answer()
    assert result.status == "incomplete"
    assert any("not certain that C4 dies out" in note for note in result.notes)


def faults(command, seed, spoil):
    judge = case(command, seed)
    return list(judge.faults(spoil(judge.answer())))


def test_a_lost_attractor_is_caught():
    found = faults("analyze", 42, lambda r: dataclasses.replace(r, attractors=r.attractors[1:]))
    assert any("missing attractor" in fault for fault in found)


def test_a_lost_steady_state_and_a_wrong_stability_are_caught():
    def spoil(result):
        states = [dataclasses.replace(s, stable=not s.stable) for s in result.steady_states]
        return dataclasses.replace(result, steady_states=states[:-1], attractors=())

    found = " ".join(faults("analyze", 547, spoil))
    assert "is missing" in found
    assert "stability" in found


def test_an_empty_regime_is_caught():
    def spoil(result):
        empty = [
            dataclasses.replace(i, regime=dataclasses.replace(i.regime, attractors=()))
            for i in result.intervals
        ]
        return dataclasses.replace(result, intervals=empty)

    assert any("left out" in fault for fault in faults("bifurcate", 5000, spoil))


def test_false_verdicts_are_caught():
    judge = case("theory", 5000)
    result = judge.answer()
    verdicts = ("consumer-extinct", "globally-stable", "unique-cycle")
    spoilt = (dataclasses.replace(result, verdict=v, consumer="C2") for v in verdicts)
    assert sum(any(judge.faults(one)) for one in spoilt) >= 2


def test_the_oracle_agrees_with_scipy():
    rates = {"N": "N*(1 - N/9) - N*P/(1 + N)", "P": "N*P/(1 + N) - 0.75*P"}
    made = Community({k: [Term("+", v, ())] for k, v in rates.items()}, start={"N": 1, "P": 1})

    def field(_, u):
        N, P = u
        return [N * (1 - N / 9) - N * P / (1 + N), N * P / (1 + N) - 0.75 * P]

    times = np.linspace(900, 1000, 20001)
    run = solve_ivp(field, (0, 1000), [1, 1], "DOP853", times, rtol=1e-10, atol=1e-12).y
    assert {fate.kind for fate in Oracle(made).fates} == {"cycle"}
    assert Oracle(made).fates[0].matches(run.min(axis=1), run.max(axis=1), 1e-3)


def test_a_branch_of_forced_cycles_is_followed_once():
    assert examine("bifurcate-forced", 50028).outcome == "right"


def test_a_cycle_ends_where_a_species_with_stages_dies_out_on_it():
    assert examine("bifurcate", 50054).outcome == "right"
