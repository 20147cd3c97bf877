"""A queue's process: reads jobs from standard input, and answers on standard output."""

from __future__ import annotations

import json
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from trophic.explorer import controls, diagram, downloads, picture, script, words
from trophic.explorer.messages import CANCEL, line_of
from trophic.explorer.opening import opened
from trophic.explorer.view import View, read_view
from trophic.progress import Listener, listening
from trophic.results import plain

_SECONDS_BETWEEN_REPORTS = 0.4

Send = Callable[[str, Any], None]
Order = tuple[bytes, threading.Event]


class _Cancelled(BaseException):
    """Not an `Exception`, so that no handler in the numerics swallows it."""


class _Reporter(Listener):
    def __init__(self, send: Send, cancelled: threading.Event) -> None:
        self._send, self._cancelled = send, cancelled
        self._due = time.monotonic() + _SECONDS_BETWEEN_REPORTS

    def announce(self, message: str) -> None:
        self._send("note", message)

    def advance(self, activity: str, fraction: float | None) -> None:
        if self._cancelled.is_set():
            raise _Cancelled
        if time.monotonic() > self._due:
            self._due = time.monotonic() + _SECONDS_BETWEEN_REPORTS
            self._send("progress", activity)


def _work(order: bytes, cancelled: threading.Event, send: Send) -> None:
    jobs: dict[str, Callable[[View], Any]] = {
        "model": controls.controls,
        "picture": lambda view: picture.picture(view, lambda part: send("part", part)),
        "basins": picture.basins,
        "diagram": diagram.diagram,
        "theory": words.verdict,
        "python": script.script,
        "download": downloads.download,
    }
    try:
        job, fields = json.loads(order)
        with listening(_Reporter(send, cancelled)):
            send("answer", opened(fields) if job == "open" else jobs[job](read_view(fields)))
    except _Cancelled:
        send("stale", True)
    except Exception as error:
        send("error", words.refusal(error))


def _read_orders(orders: queue.SimpleQueue[Order]) -> None:
    cancelled = threading.Event()
    with os.fdopen(os.dup(0), "rb") as source:
        # On Windows, loading a library can hang while a thread waits on standard input itself.
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        for line in source:
            if line == CANCEL:
                cancelled.set()
            else:
                cancelled = threading.Event()
                orders.put((line, cancelled))
    os._exit(0)  # the server has gone


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if "background" in sys.argv and sys.platform != "win32":
        os.nice(5)
    # Whatever a library prints must not pass for an answer.
    answers, sys.stdout = sys.stdout.buffer, sys.stderr

    def send(kind: str, content: Any) -> None:
        answers.write(line_of(kind, plain(content)))
        answers.flush()

    orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
    threading.Thread(target=_read_orders, args=(orders,), daemon=True).start()
    while True:
        _work(*orders.get(), send)


if __name__ == "__main__":
    main()
