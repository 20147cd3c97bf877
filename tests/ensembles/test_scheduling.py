import dataclasses
import socket
import threading
import time

import numpy as np
import pandas as pd
import pytest

import trophic
from trophic.ensembles import checkpoints, scheduling
from trophic.ensembles.job import new_flag
from trophic.ensembles.sweep import sweep as sweeps
from trophic.ensembles.sweep.measures import measure_chunk
from trophic.progress import Listener, listening

PARADOX = "rosenzweig-macarthur"
GRID = {"K": np.linspace(1, 60, 20), "m": np.linspace(0.4, 0.9, 15)}


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame(), check_exact=True)


class Once(Listener):
    """Acts when the sweep is a third done."""

    def __init__(self, action):
        self.action, self.messages = action, []

    def announce(self, message):
        self.messages.append(message)

    def advance(self, activity, fraction):
        if self.action and fraction > 1 / 3:
            action, self.action = self.action, None
            action()


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture
def small_chunks(monkeypatch, tmp_path):
    """The sizes of the chunks that this process computes, which are kept small."""
    sizes = []
    run_chunks = sweeps.run_chunks

    def counted(workers, work, rows, done, _, activity):
        for indices, result in run_chunks(workers, work, rows, done, (7, 7), activity):
            sizes.append(len(indices))
            yield indices, result

    monkeypatch.setattr(sweeps, "run_chunks", counted)
    monkeypatch.setattr(checkpoints, "cache_root", lambda: tmp_path)
    return sizes


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["final", "extremes", "lyapunov"])
def test_results_do_not_depend_on_threads_or_chunks(measure, request):
    whole = trophic.sweep(PARADOX, GRID, measure=measure, until=300, threads=1)
    request.getfixturevalue("small_chunks")
    assert_same(trophic.sweep(PARADOX, GRID, measure=measure, until=300, threads=3), whole)


@pytest.mark.slow
@pytest.mark.parametrize("named", [False, True])
def test_an_interrupted_sweep_resumes_with_nothing_lost(named, small_chunks, tmp_path):
    options = {"checkpoint": tmp_path / "mine" if named else None, "until": 100}
    with pytest.raises(KeyboardInterrupt), listening(Once(interrupt)):
        trophic.sweep(PARADOX, GRID, **options)
    assert 100 <= sum(small_chunks) < 300
    with listening(listener := Once(None)):
        resumed = trophic.sweep(PARADOX, GRID, **options)
    assert sum(small_chunks) == 300
    assert listener.messages[0].startswith("Resuming")
    assert bool(list(tmp_path.rglob("*.npz"))) == named
    assert_same(resumed, trophic.sweep(PARADOX, GRID, until=100))


@pytest.mark.slow
def test_a_changed_sweep_is_never_mixed_with_an_old_one(small_chunks, tmp_path):
    model, vary = trophic.load(PARADOX), {"K": [5, 12]}
    variants = [
        (model, vary, {}),
        (model.with_values({"r": 1.0000001}), vary, {}),
        (trophic.parse(model.text.replace("h + x", "h + 2*x")), vary, {}),
        (model, {"K": [5, 12.0000001]}, {}),
        (model, {"h": [5, 12]}, {}),
        (model, vary, {"until": 999}),
        (model, vary, {"rtol": 1e-8}),
        (model, vary, {"measure": "regime"}),
    ]
    for _ in range(2):
        for each, axes, options in variants:
            trophic.sweep(each, axes, checkpoint=tmp_path, **options)
        assert sum(small_chunks) == 2 * len(variants)


def test_damaged_chunks_are_done_again(small_chunks, tmp_path):
    first = trophic.sweep(PARADOX, GRID, until=50, checkpoint=tmp_path, threads=1)
    cut, flipped, *_ = sorted(tmp_path.rglob("*.npz"))
    cut.write_bytes(cut.read_bytes()[:200])
    content = bytearray(flipped.read_bytes())
    content[-200] ^= 1
    flipped.write_bytes(content)
    assert_same(trophic.sweep(PARADOX, GRID, until=50, checkpoint=tmp_path), first)
    assert sum(small_chunks) == 300 + 2 * 7


def test_an_unwritable_folder_is_refused_before_any_work(small_chunks, tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(trophic.InputError, match="Cannot keep finished chunks"):
        trophic.sweep(PARADOX, GRID, checkpoint=tmp_path / "file")
    assert not small_chunks


@pytest.mark.slow
@pytest.mark.parametrize("model", [PARADOX, "laissez-faire"])
def test_an_interruption_stops_the_threads_in_mid_trajectory(model):
    class Impatient(Listener):
        def advance(self, activity, fraction):
            raise KeyboardInterrupt

    start = f"{trophic.load(model).variables[0]}(0)"
    with pytest.raises(KeyboardInterrupt), listening(Impatient()):
        trophic.sweep(model, {start: np.linspace(5, 6, 2000)}, until=1e12)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("trophic")]


def test_a_worker_with_another_version_refuses():
    job = dataclasses.replace(trophic.sweep(PARADOX, {"K": [5]})._job, version="0.0")
    with pytest.raises(trophic.ComputationError, match="same on all"):
        measure_chunk(job, np.array([[5.0]]), new_flag())


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_the_command_runs_on_a_scheduler(client, command):
    arguments = ("sweep", PARADOX, "--vary", "K=1:20:30", "--measure", "period", "--json")
    there = command(*arguments, "--scheduler", client.scheduler.address)
    assert there.json == command(*arguments).json


@pytest.mark.slow
def test_a_worker_killed_midway_loses_nothing(client, small_chunks):
    before = {worker.pid for worker in client.cluster.workers.values()}

    def kill():
        nanny = client.cluster.workers[0]
        client.sync(nanny.process.process.kill)

    with listening(listener := Once(kill)):
        there = trophic.sweep(PARADOX, GRID, until=3000, client=client)
    assert listener.action is None
    assert_same(there, trophic.sweep(PARADOX, GRID, until=3000))
    deadline = time.monotonic() + 30
    while {worker.pid for worker in client.cluster.workers.values()} == before:
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.slow
def test_a_missing_scheduler_is_bad_input(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(scheduling, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        for scheme in ("tcp", "pct"):
            address = f"{scheme}://127.0.0.1:{unheard.getsockname()[1]}"
            with pytest.raises(trophic.InputError, match="No Dask scheduler answers"):
                trophic.sweep(PARADOX, GRID, client=address)
