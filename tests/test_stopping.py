"""A search can be widened, and can be stopped with the part that is done."""

import json
import math
import signal
import subprocess
import sys
import time

import pytest

import trophic
from trophic import stopping
from trophic.cli import options
from trophic.engine.compiling import machine_code
from trophic.engine.compiling.compiled import CompiledFunction
from trophic.model.algebra.expression import node, symbol
from trophic.progress import Listener, listening

pytestmark = pytest.mark.slow

DENSE = """index i, j = 1..{}
dN[i]/dt = N[i]*(1 - sum(a[i,j]*N[j] for j)); a[i,j] = exp(-(i - j)^2/w); w = 3"""
WORK = {
    "plane": lambda **k: trophic.analyze("rosenzweig-macarthur", **k),
    "chain": lambda **k: trophic.analyze(trophic.load("food-chain", {"b1": 2.2}), **k),
    "forced": lambda **k: trophic.analyze(trophic.parse("N' = N*(2 + sin(t) - N)"), **k),
    "delay": lambda **k: trophic.analyze(trophic.parse("N' = N*(1 - N(t - 1))"), **k),
    "diagram": lambda **k: trophic.bifurcate("rosenzweig-macarthur", "K", **k),
    "two parameters": lambda **k: trophic.bifurcate("sigmoid-grazing", ["N", "K"], **k),
    "delay diagram": lambda **k: trophic.bifurcate(
        trophic.parse("N' = r*N*(1 - N(t - 1)); r = 1"), {"r": (0.5, 1.2)}, **k
    ),
}


class Countdown(Listener):
    """Interrupts at one report of progress, so that no clock is needed."""

    def __init__(self, limit, reports):
        self.limit, self.left = limit, reports

    def advance(self, activity, fraction):
        self.left -= 1
        if self.left == 0:
            self.limit.interrupt()


@pytest.mark.parametrize("name", WORK)
def test_what_is_stopped_says_so_and_can_be_shown(name, tmp_path):
    with listening(counter := Countdown(None, 0)):
        whole = WORK[name]()
    assert whole.status != "incomplete"
    for share in (0.2, 0.75):
        with (
            stopping.limited(None) as limit,
            listening(Countdown(limit, 1 - int(share * counter.left))),
        ):
            part = WORK[name]()
        assert part.status == "incomplete"
        assert "It was interrupted" in str(part)
    for point in getattr(part, "points", ()):
        assert any(point.parameters == pytest.approx(other.parameters) for other in whole.points)
    instant = WORK[name](time_limit=1e-9)
    assert "time limit of 1e-09 s" in instant.notes[0]
    instant.save(tmp_path / "report.html")


def test_a_diagram_keeps_the_branches_that_it_has():
    with listening(counter := Countdown(None, 0)):
        WORK["diagram"]()
    with stopping.limited(None) as limit, listening(Countdown(limit, -counter.left - 5)):
        part = WORK["diagram"]()
    assert [point.parameters["K"] for point in part.points] == pytest.approx([3, 7])


def test_more_starts_find_a_small_basin():
    # Inside an unstable cycle lies a stable one, which draws in only a narrow band of radii.
    growth = "g = -(r - 1)*(r - 2.95)*(r - 3)*(r - 3.05)*(r - 5)/50; r = sqrt(x^2 + y^2)"
    text = f"x' = g*x - y; y' = g*y + x; z' = -z; {growth}; x in [-6, 6]; y in [-6, 6]"
    result = trophic.analyze(trophic.parse(text), starts=1000)
    assert result.settings == {"starts": 1000}
    assert sorted(a.max["x"] for a in result.attractors) == pytest.approx([1, 3, 5])


@pytest.mark.skipif(sys.platform == "win32", reason="a test cannot send Ctrl-C there")
def test_ctrl_c_gives_the_part_that_is_done():
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from trophic.cli import output, main; output._SECONDS_BETWEEN_LOG_LINES = 0.2\n"
        "main.main('bifurcate food-chain --vary b1=2:3 --json'.split())"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        next(line for line in child.stderr if line.startswith("Following cycles"))
        child.send_signal(signal.SIGINT)
        result = json.loads(child.communicate(timeout=120)[0])
    assert result["status"] == "incomplete"
    assert "interrupted" in result["notes"][0]
    assert "hopf" in [point["kind"] for point in result["points"]]


@pytest.mark.slow
@pytest.mark.parametrize("words", [["analyze"], ["bifurcate", "--vary", "K"]])
def test_the_time_that_reading_takes_counts_towards_the_limit(words, command, monkeypatch):
    load, clock = options.load_model, time.monotonic

    def load_for_an_hour(*arguments):
        monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600)
        return load(*arguments)

    monkeypatch.setattr(options, "load_model", load_for_an_hour)
    found = command(*words, "rosenzweig-macarthur", "--time-limit", 600, "--json").json
    assert found["status"] == "incomplete"
    assert "time limit of 600 s" in found["notes"][0]


@pytest.mark.parametrize("words", [["analyze"], ["bifurcate", "--vary", "w=1:2"]])
def test_a_limit_ends_the_reading_of_a_large_model(words, command, tmp_path):
    def answer(size):
        (path := tmp_path / "dense.model").write_text(DENSE.format(size))
        return command(*words, path, "--time-limit", 1e-9, "--json").json

    read, unread = answer(2), answer(150)
    assert unread["status"] == "incomplete"
    assert "while the model was being read" in unread["notes"][0]
    assert unread.keys() == read.keys()
    assert all(unread[key] is None or type(unread[key]) is type(read[key]) for key in read)
    assert unread["settings"] == read["settings"]


def test_a_long_compilation_is_made_apart_and_can_be_stopped(monkeypatch):
    monkeypatch.setattr(machine_code, "_LONG_TEXT", 0)
    monkeypatch.setattr(machine_code, "_SECONDS_BETWEEN_REPORTS", 0.01)
    task = (node("exp", symbol("x")) * symbol("k"),), ("x",), ("k",), False, True
    with listening(counter := Countdown(None, 0)):
        assert CompiledFunction(*task)([1.0], [2.0]) == pytest.approx([2 * math.e])
    assert counter.left < -1
    with stopping.limited(None) as limit, listening(Countdown(limit, 1)), stopping.stoppable():
        CompiledFunction(*task)
    assert limit.reached
    monkeypatch.setattr(sys, "executable", None)
    assert CompiledFunction(*task)([0.0], [2.0]) == [2.0]
