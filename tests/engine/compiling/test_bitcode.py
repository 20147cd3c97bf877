"""Bitcode is never stale, and becomes machine code on every platform."""

import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm
import pytest

import trophic
from trophic.engine.compiling import bitcode
from trophic.engine.compiling.machine_code import KERNEL_IMPORTS, object_code


@pytest.fixture
def sources(tmp_path, monkeypatch):
    """A copy of the package, which the digests are taken from."""
    ignored = shutil.ignore_patterns("__pycache__", "exported")
    shutil.copytree(Path(trophic.__file__).parent, tmp_path / "trophic", ignore=ignored)
    monkeypatch.setattr(bitcode, "_SOURCES", tmp_path)
    bitcode._source.cache_clear()
    yield tmp_path / "trophic"
    bitcode._source.cache_clear()


def edit(file, addition="\n# changed\n"):
    file.write_text(file.read_text(encoding="utf-8") + addition, encoding="utf-8")
    bitcode._source.cache_clear()


@pytest.mark.parametrize(
    ("module", "file"),
    [
        ("engine.stepping.driver", "engine/stepping/dop853_tableau.py"),
        ("engine.stepping.driver", "engine/compiling/export.py"),
        ("engine.stepping.driver", "_version.py"),
        ("dynamics.delays.stepping", "engine/stepping/dop853_tableau.py"),
        ("engine.lanes.running", "engine/lanes/step.py"),
        ("ensembles.noise.diffusion", "ensembles/job.py"),
        ("ensembles.noise.diffusion", "engine/stepping/extended.py"),
        ("engine.intervals.box_search", "model/algebra/calculus.py"),
    ],
)
def test_a_change_in_anything_that_a_kernel_reads_changes_its_name(sources, module, file):
    before = bitcode.source_digest(f"trophic.{module}")
    edit(sources / "present" / "style.py")
    assert bitcode.source_digest(f"trophic.{module}") == before
    edit(sources / file)
    assert bitcode.source_digest(f"trophic.{module}") != before


PLANTED = """
from trophic.engine.compiling.kernel import kernel
from trophic.planted_constant import FACTOR


@kernel
def scaled(x: float) -> float:
    if x < 0:
        raise ValueError
    return FACTOR * x
"""


@pytest.mark.slow
def test_a_kernel_is_exported_again_when_stale_or_damaged_and_only_then(sources):
    (sources / "planted_constant.py").write_text("FACTOR = 2.0\n")
    (sources / "planted.py").write_text(PLANTED)

    def run(x=3.0, first=""):
        code = f"import sys; {first}from trophic.planted import scaled; print(scaled({x}))"
        settings = {"PYTHONPATH": str(sources.parent), "TROPHIC_CACHE": str(sources.parent)}
        done = subprocess.run(
            [sys.executable, "-c", code], env=os.environ | settings, capture_output=True, text=True
        )
        return done.stderr if done.returncode else (float(done.stdout), "Compiling" in done.stderr)

    without_numba = "sys.modules['numba'] = None; "
    assert run() == (6, True)
    assert run(first=without_numba) == (6, False)
    assert "RuntimeError: the kernel trophic.planted.scaled failed" in run(-1.0)
    (file,) = sources.glob("**/*.bc")
    file.write_bytes(file.read_bytes()[:-100])
    assert "Install trophic again" in run(first=without_numba)
    edit(sources / "planted_constant.py", "FACTOR = 5.0\n")
    assert run() == (15, True)
    assert not file.exists()


def elf_imports(code):
    (first,), (count,) = struct.unpack_from("<Q", code, 40), struct.unpack_from("<H", code, 60)
    sections = [struct.unpack_from("<IIQQQQI", code, first + 64 * k) for k in range(count)]
    ((*_, start, size, link),) = (section for section in sections if section[1] == 2)
    for name, _, _, home, _, _ in struct.iter_unpack("<IBBHQQ", code[start : start + size]):
        if name and not home:
            yield code[sections[link][4] + name :].partition(b"\0")[0].decode()


def mach_o_imports(code):
    at = 32
    while (command := struct.unpack_from("<6I", code, at))[0] != 2:
        at += command[1]
    _, _, start, count, names, _ = command
    for name, kind, *_ in struct.iter_unpack("<IBBHQ", code[start : start + 16 * count]):
        if kind == 1:
            yield code[names + name :].partition(b"\0")[0].decode().removeprefix("_")


# What each platform's C library has, beyond the functions of the C standard
EXTRAS = {
    "arm64-apple-darwin23.0.0": {"__sincos_stret", "bzero"},
    "x86_64-apple-darwin21.0.0": {"__sincos_stret", "__bzero"},
    "x86_64-pc-windows-msvc": {"__chkstk", "_fltused"},
    "aarch64-unknown-linux-gnu": {"sincos"},
}


@pytest.mark.slow
@pytest.mark.parametrize("triple", EXTRAS)
def test_every_kernel_needs_only_the_c_library_of_another_platform(triple):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    # llvmlite makes ELF objects on Windows, since LLVM cannot load that system's own.
    target = llvm.Target.from_triple(triple + "-elf" * ("windows" in triple))
    machine = target.create_target_machine(opt=2, jit=True)
    imports = mach_o_imports if "apple" in triple else elf_imports
    needed = set()
    for kernel in bitcode.all_kernels():
        needed.update(imports(object_code(bitcode.of_kernel(kernel), machine)))
    standard = set(KERNEL_IMPORTS).difference(*EXTRAS.values())
    assert {"exp", "log", "pow"} <= needed <= standard | EXTRAS[triple]
