"""Machine code on disk: written whole or not at all, and never loaded if damaged."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path

from trophic.progress import announce

_CHECKSUM_BYTES = 32


def cache_root() -> Path:
    if chosen := os.environ.get("TROPHIC_CACHE"):
        return Path(chosen)
    import platformdirs

    return Path(platformdirs.user_cache_dir("trophic", False))


def read_whole(path: Path) -> bytes | None:
    """What `write_whole` wrote. Damaged code crashes the process, so it must be caught here."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def write_whole(path: Path, content: bytes) -> None:
    # Not `tempfile`: on Windows it tries a denied folder 2³¹ times.
    scratch = path.with_name(f"{os.urandom(8).hex()}.tmp")
    file = open(scratch, "xb")
    try:
        with file:
            file.write(hashlib.sha256(content).digest() + content)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


@cache
def _say_unwritable(root: Path) -> None:
    announce(
        f"{root} is not writable, so each run takes a few seconds longer. "
        "Set TROPHIC_CACHE to a folder that is."
    )


def kept(name: str, key: bytes, make: Callable[[], bytes]) -> bytes:
    """What was made for this key before, or else is made now and kept if it can be."""
    root = cache_root()
    path = root / "kernels" / f"{name}-{hashlib.sha256(key).hexdigest()[:24]}.kernel"
    if content := read_whole(path):
        return content
    content = make()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)
    except OSError:
        # On Windows, a file cannot be replaced while another process reads it.
        if not read_whole(path):
            _say_unwritable(root)
    return content
