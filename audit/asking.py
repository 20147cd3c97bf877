"""Putting a question to trophic's command, in this process."""

from __future__ import annotations

import contextlib
import io
import json
import os
import signal
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from audit.claims import Answer, Question
from trophic.cli.main import main


class NoAnswer(Exception):
    """trophic refused the question, gave up on it, or took too long."""


class _TooSlow(BaseException):
    """No `except Exception` in trophic can swallow it."""


@contextlib.contextmanager
def _processor_time_limit(seconds: float | None) -> Iterator[None]:
    def interrupt(*_: Any) -> None:
        raise _TooSlow

    if seconds is None or not hasattr(signal, "setitimer"):
        yield
        return
    signal.signal(signal.SIGPROF, interrupt)
    # It repeats, since an exception that is raised in a callback or a finaliser is lost.
    signal.setitimer(signal.ITIMER_PROF, seconds, 1.0)
    try:
        yield
    except _TooSlow:
        raise NoAnswer(f"no answer in {seconds:g} s") from None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def ask(question: Question, seconds: float | None = None) -> Answer:
    """The JSON that the command prints. An internal fault of trophic's is raised as it is."""
    printed, complaints = io.StringIO(), io.StringIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(complaints),
        mock.patch.dict(os.environ, TROPHIC_DEBUG="1"),
    ):
        for name, text in question.files.items():
            Path(name).write_text(text, encoding="utf-8")
        with _processor_time_limit(seconds), contextlib.suppress(SystemExit):
            main([*question.arguments, "--json"])
    if not printed.getvalue():
        raise NoAnswer(f"refused: {complaints.getvalue().strip()}")
    answer: Answer = json.loads(printed.getvalue())
    return answer
