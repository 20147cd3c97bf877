"""Reading text as people save it, and writing files without ever leaving half of one."""

from __future__ import annotations

import codecs
import os
import secrets
import shutil
from pathlib import Path

from trophic.errors import InputError
from trophic.progress import announce

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, max_bytes: int) -> bytes:
    """The content of a file, or an `InputError` that says why it cannot be had."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        with open(path, "rb") as file:
            content = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if len(content) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB.")
    return content


def read_text(path: PathLike, max_bytes: int) -> str:
    """The text of a file in any usual encoding, with every line ending in a newline."""
    return decode(read_bytes(path, max_bytes), str(path))


def decode(content: bytes, source: str) -> str:
    """Decode by byte-order mark, else as UTF-16 or UTF-8, else as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content.count(0) > len(content) / 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"{source} is not valid {encoding}. Save it as UTF-8.") from None
        text = content.decode("cp1252", errors="replace")
        announce(f"{source} is not UTF-8, so it is read as Windows-1252.")
    if "\0" in text:
        raise InputError(f"{source} is not a text file. Save it as plain text.")
    return normalise_lines(text)


def normalise_lines(text: str) -> str:
    """Drop a leading byte-order mark and a DOS end mark, and unify the line ends."""
    text = text.lstrip("\ufeff").rstrip("\x1a")
    for ending in ("\r\r\n", "\r\n", "\r", "\u2028", "\u2029", "\x85"):
        text = text.replace(ending, "\n")
    return text


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write beside the target, then rename, so that a failure leaves the old file whole."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".trophic-{secrets.token_hex(6)}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is not a plain file. Name another.")
        with open(scratch, "xb") as file:
            file.write(content.encode("utf-8") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check that the folder exists and is writable."
        ) from None
    finally:
        if os.path.exists(scratch):
            scratch.unlink()
