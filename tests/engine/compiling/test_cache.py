"""Machine code is never loaded when damaged, and is freed once."""

import errno
import gc
import os

import pytest

from trophic.engine.compiling import cache
from trophic.engine.compiling.machine_code import MachineCode


@pytest.fixture
def made(tmp_path, monkeypatch):
    """Asks the cache for some code, and says whether that had to be made."""
    monkeypatch.setenv("TROPHIC_CACHE", str(tmp_path / "cache"))

    def ask(key=b"key"):
        calls = []
        assert cache.kept("name", key, lambda: calls.append(1) or key * 100) == key * 100
        return bool(calls)

    return ask


@pytest.mark.parametrize("damage", [lambda x: x[:-1], lambda x: x[:99] + b"?" + x[100:], bytes])
def test_code_is_made_again_if_damaged_or_for_another_key(made, tmp_path, damage):
    assert [made(), made()] == [True, False]
    (file,) = tmp_path.glob("cache/*/*")
    before = file.read_bytes()
    file.write_bytes(damage(before))
    assert [made(), made(), made(b"other")] == [damage(before) != before, False, True]


def test_a_folder_that_cannot_be_written_is_named_once(made, tmp_path, capsys):
    (tmp_path / "cache").touch()
    assert [made(), made(), made(b"other")] == [True] * 3
    assert capsys.readouterr().err.count("is not writable") == 1


def test_a_failed_write_leaves_nothing_behind(made, tmp_path, monkeypatch):
    def busy(*_):
        raise PermissionError(errno.EACCES, "in use by another process")

    monkeypatch.setattr(os, "replace", busy)
    assert made()
    assert list(tmp_path.glob("cache/*/*")) == []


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
