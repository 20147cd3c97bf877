"""A call of a kernel is checked against its signature."""

import pickle
import threading

import numpy as np
import pytest

import trophic
from trophic.engine.compiling.signatures import Reals, signature_of
from trophic.engine.distances import _mark_near
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop
from trophic.fitting.trials.kernels.climbing import climb

STEP = np.array([0.3, -0.6])
STATES = np.array([[1.0, 1.0], [1.0, 2.0]])


def near_the_origin(weights, radius=1.0, states=STATES):
    near = np.zeros(len(states), bool)
    box = np.array([[-9.0, -9.0], [9.0, 9.0]])
    _mark_near(states, box, np.zeros((2, 2)), weights, radius, False, near)
    return near.tolist()


def misaligned():
    return np.zeros(17, np.uint8)[1:].view(np.float64)


@pytest.mark.parametrize(
    ("step", "found"),
    [
        (STEP.astype(np.float32), "float32 of rank 1"),
        (STEP.astype(">f8"), ">f8 of rank 1"),
        (np.array([1, 2]), "int64 of rank 1"),
        (STEP[None], "float64 of rank 2"),
        (np.ones(4)[::2], "scattered float64"),
        (misaligned(), "scattered float64"),
        ([0.3, -0.6], "list"),
        (None, "NoneType"),
    ],
)
def test_an_array_that_is_not_as_declared_is_refused_by_name(step, found):
    with pytest.raises(
        TypeError, match=f"weights of .*_mark_near must be contiguous .* is {found}"
    ):
        near_the_origin(step)


def test_wrong_numbers_and_counts_are_refused():
    with pytest.raises(TypeError, match="a number for"):
        near_the_origin(STEP, "1")
    with pytest.raises(TypeError, match="needs values for states, box, path, weights, radius"):
        _mark_near(STEP[None], STEP[None])
    with pytest.raises(TypeError, match="needs values for 0, 1, 2, 3, 4, 5"):
        climb(STEP, (STEP,), STEP, STEP, STEP, STEP, 0, 0, 0.0)


def test_equal_arrays_of_other_origins_are_taken():
    class Labelled(np.ndarray):
        pass

    frozen = np.frombuffer(STEP.tobytes())
    alike = [STEP, pickle.loads(pickle.dumps(STEP)), STEP.view(Labelled), frozen]
    assert [*map(near_the_origin, alike)] == [[True, False]] * 4
    assert near_the_origin(STEP, states=np.empty((0, 2))) == []


def test_threads_do_not_share_a_result():
    model = trophic.parse("x' = y; y' = -x; signed x, y")
    flows, found = [Flow(model) for _ in range(4)], {}

    def ask(k):
        steps = 10**6 if k % 2 else 20
        found[k] = {Run(flows[k], np.ones(2)).advance(100.0, steps) for _ in range(300)}

    threads = [threading.Thread(target=ask, args=(k,)) for k in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == {k: {Stop.END if k % 2 else Stop.STEP_LIMIT} for k in range(4)}


def test_a_signature_must_declare_everything():
    def vague(x: np.ndarray) -> None: ...

    def allocating(x: float) -> Reals: ...

    for function in (vague, allocating):
        with pytest.raises(TypeError, match="a kernel cannot"):
            signature_of(function)
