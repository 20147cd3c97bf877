"""Compiled code is never stale, never loaded when damaged, and freed once."""

import errno
import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import trophic
from trophic.engine.compiling import cache, kernel
from trophic.engine.compiling.machine_code import MachineCode


@pytest.fixture
def sources(tmp_path, monkeypatch):
    """A copy of the package, which the digests are taken from."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(trophic.__file__).parent, tmp_path / "trophic", ignore=ignored)
    monkeypatch.setattr(cache, "_SOURCES", tmp_path)
    cache._source.cache_clear()
    yield tmp_path / "trophic"
    cache._source.cache_clear()


def edit(file, addition="\n# changed\n"):
    file.write_text(file.read_text(encoding="utf-8") + addition, encoding="utf-8")
    cache._source.cache_clear()


@pytest.mark.parametrize(
    ("module", "file"),
    [
        ("engine.stepping.driver", "engine/stepping/dop853_tableau.py"),
        ("engine.stepping.driver", "engine/stepping/radau.py"),
        ("dynamics.delays.stepping", "engine/stepping/dop853_tableau.py"),
        ("engine.lanes.running", "engine/lanes/step.py"),
        ("ensembles.noise.diffusion", "ensembles/job.py"),
        ("ensembles.noise.diffusion", "engine/stepping/extended.py"),
        ("engine.intervals.box_search", "model/algebra/calculus.py"),
    ],
)
def test_a_change_in_anything_that_a_kernel_reads_changes_its_folder(sources, module, file):
    before = cache.source_digest(f"trophic.{module}")
    edit(sources / "present" / "style.py")
    assert cache.source_digest(f"trophic.{module}") == before
    edit(sources / file)
    assert cache.source_digest(f"trophic.{module}") != before


def test_a_new_release_changes_the_folder(monkeypatch):
    before = cache.source_digest("trophic.engine.stepping.driver")
    monkeypatch.setattr(cache, "__version__", "99.0")
    assert cache.source_digest("trophic.engine.stepping.driver") != before


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_stale_or_damaged_and_only_then(sources):
    (sources / "planted_constant.py").write_text("FACTOR = 2.0\n")
    (sources / "planted.py").write_text(
        "from trophic.engine.compiling.kernel import kernel\n"
        "from trophic.planted_constant import FACTOR\n"
        "@kernel\ndef scaled(x):\n    return FACTOR * x\n"
    )
    kept = sources.parent / "cache"

    def run():
        code = "from trophic.planted import scaled; print(scaled(3.0))"
        settings = {"PYTHONPATH": str(sources.parent), "TROPHIC_CACHE": str(kept)}
        done = subprocess.run(
            [sys.executable, "-c", code], env=os.environ | settings, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return float(done.stdout), "Compiling" in done.stderr

    assert run() == (6, True)
    assert run() == (6, False)
    (file,) = kept.glob("*/*.kernel")
    content = bytearray(file.read_bytes())
    middle = len(content) // 2
    content[middle - 2048 : middle + 2048] = bytes(4096)
    file.write_bytes(content)
    assert run() == (6, True)
    assert run() == (6, False)
    edit(sources / "planted_constant.py", "FACTOR = 5.0\n")
    assert run() == (15, True)


def test_a_sharing_violation_on_windows_only_means_compiling(monkeypatch):
    from numba.core import caching

    def busy(*_):
        raise PermissionError(errno.EACCES, "in use by another process")

    from trophic.fitting.ascent import next_radius

    store = next_radius._cache
    monkeypatch.setattr(caching, "os", SimpleNamespace(name="nt"))
    monkeypatch.setattr(store._cache_file, "load", busy)
    announced = []
    monkeypatch.setattr(kernel, "_announce_compiling", announced.append)
    assert store.load_overload((), next_radius.targetctx) is None
    assert announced


@pytest.mark.slow
def test_the_engine_is_freed_before_its_context_even_in_a_reference_cycle(monkeypatch):
    from llvmlite.binding import context, executionengine

    gc.collect()
    order = []
    for kind in (executionengine.ExecutionEngine, context.ContextRef):

        def dispose(self, original=kind._dispose):
            order.append(type(self).__name__)
            original(self)

        monkeypatch.setattr(kind, "_dispose", dispose)
    code = MachineCode("define void @nothing() {\nret void\n}")
    code.itself = code
    del code
    gc.collect()
    assert order == ["ExecutionEngine", "ContextRef"]
