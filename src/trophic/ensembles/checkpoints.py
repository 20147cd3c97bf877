"""Finished chunks kept on disk, so that an interrupted sweep resumes.

A sweep's folder is named by a hash of everything that its results depend on, so chunks of
different sweeps never meet.
"""

from __future__ import annotations

import hashlib
import io
import re
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.cache import cache_root
from trophic.ensembles.job import Job
from trophic.errors import InputError
from trophic.files import PathLike, write_atomically
from trophic.progress import announce

# A sweep this short is not worth writing down, unless it is interrupted or the user asks.
_QUIET_SECONDS = 2.0
_ABANDONED_SECONDS = 30 * 24 * 3600
# The cache may be any folder of the user's, so nothing without this mark is ever deleted.
_MARK = ".made-by-trophic"
_CHUNK = re.compile(r"[0-9]+-[0-9]+\.npz")


class Checkpoint:
    """Chunks in a folder of the user's, or else in the cache until the sweep has finished."""

    def __init__(self, job: Job, values: Array, folder: PathLike | None, code: str) -> None:
        """`code` is a digest of the source that computes the chunks."""
        digest = hashlib.sha256((repr(job) + code).encode("utf-8", "replace"))
        digest.update(np.ascontiguousarray(values, "<f8").data)
        self._temporary = folder is None
        root = cache_root() / "sweeps" if folder is None else Path(folder)
        self._folder = root / digest.hexdigest()[:32]
        self._unwritten: list[tuple[Array, Array]] = []
        self._due = time.monotonic() + _QUIET_SECONDS * self._temporary
        if not self._temporary:
            self._create()

    def _create(self) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            if self._temporary:
                (self._folder / _MARK).touch()
        except OSError as error:
            raise InputError(
                f"Cannot keep finished chunks in {self._folder.parent}: {error.strerror}. "
                "Name a folder that is writable."
            ) from None

    def restore(self, table: Array) -> Array:
        """Fill in the rows that were saved, and say which they are. Damaged files are redone."""
        done = np.zeros(len(table), bool)
        for file in self._folder.glob("*.npz"):
            with suppress(OSError, ValueError, KeyError, IndexError, EOFError, zipfile.BadZipFile):
                with file.open("rb") as stream, np.load(stream, allow_pickle=False) as saved:
                    indices = saved["indices"]
                    table[indices] = saved["rows"]
                    done[indices] = True
        if done.any():
            announce(f"Resuming: {done.sum():,} of {len(done):,} points are already done.")
        return done

    def add(self, indices: Array, rows: Array) -> None:
        self._unwritten.append((indices, rows))
        if time.monotonic() >= self._due:
            self.write()

    def write(self) -> None:
        try:
            while self._unwritten:
                indices, rows = self._unwritten[-1]
                content = io.BytesIO()
                np.savez(content, indices=indices, rows=rows)
                self._create()
                name = f"{indices[0]}-{indices[-1]}.npz"
                write_atomically(self._folder / name, content.getvalue())
                self._unwritten.pop()
        except InputError as error:
            if not self._temporary:
                raise
            announce(f"This sweep cannot be resumed if it is interrupted. {error}")
            self._due = float("inf")

    def finish(self) -> None:
        if not self._temporary:
            return
        _remove(self._folder)
        with suppress(OSError):
            for mark in self._folder.parent.glob(f"*/{_MARK}"):
                if time.time() - mark.stat().st_mtime > _ABANDONED_SECONDS:
                    _remove(mark.parent)


def _remove(folder: Path) -> None:
    """Delete the chunks of a marked folder, and the folder if nothing else was put there."""
    with suppress(OSError):
        if folder.is_symlink() or not (folder / _MARK).exists():
            return
        for file in folder.iterdir():
            if _CHUNK.fullmatch(file.name):
                file.unlink()
        (folder / _MARK).unlink()
        folder.rmdir()
