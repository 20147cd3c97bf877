"""Compiled kernels on disk: never stale, and never loaded if damaged.

Numba freezes into a kernel every constant and subroutine that it reads, from whichever file, but
watches the kernel's own file alone. So a kernel's folder is named after the release and after
every source file that its module imports, directly or not.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import re
import secrets
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core.serialize import dumps

from trophic._version import __version__

_SOURCES = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^[ ]*from (trophic[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32


def cache_root() -> Path:
    return Path(os.environ.get("TROPHIC_CACHE") or platformdirs.user_cache_dir("trophic", False))


@cache
def _source(module: str) -> tuple[bytes, tuple[str, ...]]:
    """A module's digest, and the modules of ours that it imports."""
    text = _SOURCES.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    imported = []
    for origin, names in _IMPORT.findall(text):
        place = _SOURCES.joinpath(*origin.decode().split("."))
        if place.is_dir():
            words = re.findall(r"\w+", names.decode())
            imported += [f"{origin.decode()}.{w}" for w in words if (place / f"{w}.py").exists()]
        else:
            imported.append(origin.decode())
    return hashlib.sha256(text).digest(), tuple(imported)


def source_digest(module: str) -> str:
    """A name for the release, the compilers, a module and all that it imports from trophic."""
    reached, pending = {module}, [module]
    while pending:
        fresh = set(_source(pending.pop())[1]) - reached
        reached |= fresh
        pending += fresh
    versions = f"{__version__} {numba.__version__} {llvmlite.__version__} {sys.version}"
    digests = b"".join(_source(name)[0] for name in sorted(reached))
    return hashlib.sha256(versions.encode() + digests).hexdigest()[:16]


@cache
def cache_folder(module: str) -> str | None:
    """Where a module's kernels are kept. None if they cannot be."""
    try:
        folder = cache_root() / source_digest(module)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


class CheckedFiles:
    """Takes the place of Numba's index: a file for each signature, which opens with a checksum.

    Damaged machine code crashes the process that loads it, so it must be caught before.
    """

    def __init__(self, folder: Path, function: str) -> None:
        self._folder, self._function = folder, function

    def _path(self, key: Any) -> Path:
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._function}-{name}.kernel"

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None

    def save(self, key: Any, data: Any) -> None:
        payload, scratch = dumps(data), self._folder / f"{secrets.token_hex(8)}.tmp"
        try:
            scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(scratch, self._path(key))
        finally:
            scratch.unlink(missing_ok=True)

    def flush(self) -> None:
        for file in self._folder.glob(f"{self._function}-*.kernel"):
            file.unlink(missing_ok=True)
