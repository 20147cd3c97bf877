"""Putting a question to trophic's command, in this process."""

from __future__ import annotations

import contextlib
import io
import json
import os
import tempfile
from pathlib import Path
from unittest import mock

from audit.claims import Answer, Question
from audit.time_limit import TooSlow, processor_time_limit
from trophic.cli.main import main


class NoAnswer(Exception):
    """trophic refused the question, gave up on it, or took too long."""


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
        try:
            with processor_time_limit(seconds), contextlib.suppress(SystemExit):
                main([*question.arguments, "--json"])
        except TooSlow:
            raise NoAnswer(f"no answer in {seconds:g} s") from None
    if not printed.getvalue():
        raise NoAnswer(f"refused: {complaints.getvalue().strip()}")
    answer: Answer = json.loads(printed.getvalue())
    return answer
