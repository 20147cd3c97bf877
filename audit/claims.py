"""A question for trophic, and what a judge can say of the claims in its answer."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

Answer = dict[str, Any]


class Question(NamedTuple):
    """A command line without `trophic` and `--json`, and the files that it reads, by name."""

    arguments: list[str]
    files: dict[str, str]

    def __str__(self) -> str:
        files = [f"# {name}\n{text}\n" for name, text in self.files.items()]
        return "".join([*files, f"$ trophic {shlex.join(self.arguments)}"])


class Objection(NamedTuple):
    """`key` is the place in the JSON, as in `cycles.period`."""

    kind: Literal["false", "missing", "unjudged"]
    key: str
    why: str

    def __str__(self) -> str:
        return f"{self.key}: {self.why}"


def false(key: str, why: str) -> Objection:
    """The answer says something that is not so. That is a fault under any status."""
    return Objection("false", key, why)


def missing(key: str, why: str) -> Objection:
    """The answer leaves something out. That is a fault unless it says that it is incomplete."""
    return Objection("missing", key, why)


def unjudged(key: str, why: str) -> Objection:
    """The oracle can neither confirm a claim nor refute it, so the answer is not counted right."""
    return Objection("unjudged", key, why)


class Case:
    """One seeded question, with its judge.

    `judge` may be given many answers, so it keeps what the oracle found and changes none of them.
    """

    def question(self) -> Question:
        raise NotImplementedError

    def judge(self, answer: Answer) -> Iterator[Objection]:
        raise NotImplementedError

    def admits_gap(self, answer: Answer) -> bool:
        """Whether the answer itself says that it is not whole."""
        return bool(answer["status"] == "incomplete")
