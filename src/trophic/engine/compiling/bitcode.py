"""Where each kernel's portable bitcode is found: beside this file, named after its sources.

A wheel brings all of it. In a checkout, what is missing or stale is exported when it is needed.
Numba freezes into a kernel every constant and subroutine that it reads, from whichever file. So
the name covers every source file that the kernel's module imports, directly or not.
"""

from __future__ import annotations

import hashlib
import os
import re
import sys
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from trophic.engine.compiling.cache import cache_root, read_whole, write_whole
from trophic.errors import ComputationError
from trophic.progress import announce

FOLDER = Path(__file__).with_name("exported")
_SOURCES = Path(__file__).parents[3]
_EXPORTER = "trophic.engine.compiling.export"
_IMPORT = re.compile(rb"from (trophic[\w.]*) import (\([^)]*\)|.*)")
_KERNEL = re.compile(rb"^@kernel\s+def (\w+)", re.MULTILINE)


def _file(module: str) -> Path:
    return _SOURCES.joinpath(*module.split(".")).with_suffix(".py")


@cache
def _source(module: str) -> tuple[bytes, tuple[str, ...]]:
    """A module's digest, and the modules of ours that it imports."""
    text, imported = _file(module).read_bytes(), []
    for origin, names in _IMPORT.findall(text):
        place = os.path.join(_SOURCES, *origin.decode().split("."))
        if os.path.isdir(place):
            words = re.findall(r"\w+", names.decode())
            modules = [word for word in words if os.path.exists(os.path.join(place, f"{word}.py"))]
            imported += [f"{origin.decode()}.{word}" for word in modules]
        else:
            imported.append(origin.decode())
    return hashlib.sha256(text).digest(), tuple(imported)


def source_digest(module: str) -> str:
    """A name for a module, all that it imports from trophic, the exporter and the release."""
    reached = {module, _EXPORTER, "trophic._version"}
    pending = list(reached)
    while pending:
        fresh = set(_source(pending.pop())[1]) - reached
        reached |= fresh
        pending += fresh
    return hashlib.sha256(b"".join(_source(name)[0] for name in sorted(reached))).hexdigest()[:16]


def file_name(kernel: str) -> str:
    return f"{kernel}-{source_digest(kernel.rpartition('.')[0])}.bc"


def all_kernels() -> list[str]:
    """The full name of each function that is marked as a kernel."""
    return [
        ".".join([*path.relative_to(_SOURCES).with_suffix("").parts, name.decode()])
        for path in sorted((_SOURCES / "trophic").rglob("*.py"))
        for name in _KERNEL.findall(path.read_bytes())
    ]


def keep(kernel: str, content: bytes, folder: Path) -> None:
    write_whole(path := folder / file_name(kernel), content)
    for stale in set(folder.glob(f"{kernel}-*.bc")) - {path}:
        stale.unlink(missing_ok=True)


def export(kernels: Sequence[str], folder: Path) -> None:
    """Write the bitcode that a folder lacks, on all cores."""
    import subprocess

    folder.mkdir(parents=True, exist_ok=True)
    missing = [kernel for kernel in kernels if not read_whole(folder / file_name(kernel))]
    # Neighbours share subroutines, which one process compiles only once.
    share = -(-len(missing) // (os.cpu_count() or 1)) or 1
    command = [sys.executable, "-m", _EXPORTER, str(folder.resolve())]
    settings = os.environ | {"PYTHONSAFEPATH": ""}
    exporters = [
        subprocess.Popen([*command, *missing[first : first + share]], cwd=_SOURCES, env=settings)
        for first in range(0, len(missing), share)
    ]
    try:
        if any(exporter.wait() for exporter in exporters):
            raise ComputationError("A solver could not be compiled from its source.")
    finally:
        for exporter in exporters:
            exporter.kill()
            exporter.wait()


def _stored(kernel: str) -> bytes | None:
    name = file_name(kernel)
    return read_whole(FOLDER / name) or read_whole(cache_root() / FOLDER.name / name)


def of_kernel(kernel: str) -> bytes:
    if not (content := _stored(kernel)) and find_spec("numba"):
        announce("Compiling solvers from their source, which takes some seconds. They are kept.")
        export(
            [kernel], FOLDER if os.access(FOLDER.parent, os.W_OK) else cache_root() / FOLDER.name
        )
        content = _stored(kernel)
    if not content:
        raise ComputationError(
            f"The files in {_SOURCES / 'trophic'} were changed or damaged. Install trophic again."
        )
    return content


if __name__ == "__main__":
    export(all_kernels(), Path(sys.argv[1]) if sys.argv[1:] else FOLDER)
