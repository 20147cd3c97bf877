import gc
import json
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from trophic.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Searching all that was imported for cycles, again and again, would slow every test."""
    gc.freeze()
    gc.set_threshold(100_000)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def command(capsys, monkeypatch):
    """Run `trophic` in this process: command("analyze", path, "--json")."""
    monkeypatch.setenv("TROPHIC_DEBUG", "1")

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def model_file(tmp_path):
    def write(text, name="case.model"):
        path = tmp_path / name
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture(autouse=True)
def _no_figures_left_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
