"""A call of a kernel is checked against its signature."""

import pickle
import threading

import numpy as np
import pytest

from trophic.engine.compiling.signatures import Reals, signature_of
from trophic.fitting.ascent import next_radius
from trophic.fitting.trials.kernels.climbing import climb

STEP = np.array([0.3, -0.6])


def shrunk(step):
    """A step that gains nothing leaves a third of its longest part."""
    return next_radius(1.0, step, 0.0, 1.0)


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
    with pytest.raises(TypeError, match=f"step of .*next_radius must be contiguous .* is {found}"):
        shrunk(step)


def test_wrong_numbers_and_counts_are_refused():
    with pytest.raises(TypeError, match="a number for"):
        next_radius("1", STEP, 0.0, 1.0)
    with pytest.raises(TypeError, match="needs values for radius, step, gained, expected"):
        next_radius(1.0, STEP)
    with pytest.raises(TypeError, match="needs values for 0, 1, 2, 3, 4, 5"):
        climb(STEP, (STEP,), STEP, STEP, STEP, 0, 0, 0.0)


def test_equal_arrays_of_other_origins_are_taken():
    class Labelled(np.ndarray):
        pass

    frozen = np.frombuffer(STEP.tobytes())
    alike = [STEP, pickle.loads(pickle.dumps(STEP)), STEP.view(Labelled), frozen]
    assert [*map(shrunk, alike)] == pytest.approx([0.2] * 4)
    assert shrunk(STEP[:0]) == 0


def test_threads_do_not_share_a_result():
    found = {}

    def ask(k):
        found[k] = {shrunk(np.full(1000, 3.0 * k)) for _ in range(300)}

    threads = [threading.Thread(target=ask, args=(k,)) for k in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == {k: {k} for k in range(4)}


def test_a_signature_must_declare_everything():
    def vague(x: np.ndarray) -> None: ...

    def allocating(x: float) -> Reals: ...

    for function in (vague, allocating):
        with pytest.raises(TypeError, match="a kernel cannot"):
            signature_of(function)
