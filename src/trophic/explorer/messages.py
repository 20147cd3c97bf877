"""The lines that a worker writes, and that the server passes on to the page unread.

Each is a JSON object with one key. Any number of `note`, `progress` and `part` lines come before
one that is `answer`, `error` or `stale`.
"""

from __future__ import annotations

import json
from typing import Any

CANCEL = b"cancel\n"
LAST_KINDS = ("answer", "error", "stale")


def line_of(kind: str, content: Any) -> bytes:
    return json.dumps({kind: content}, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def kind_of(line: bytes) -> str:
    return line[2 : line.index(b'"', 2)].decode()
