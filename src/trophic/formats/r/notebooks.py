"""The R code of an R Markdown or Quarto file, on the lines where it stands."""

from __future__ import annotations

import re

from trophic.model.language.tokens import Source

_OPENING = re.compile(r"[ \t>]*```+\s*\{[rR]\b(.*)\}\s*")
_NOT_RUN = re.compile(r"\beval\s*(=\s*F(ALSE)?|:\s*false)\b")


def code_of(source: Source) -> tuple[Source, list[int]]:
    """The chunks that are run, and the first lines of the others.

    A handout may run none of its code. So all count, if none that is run holds a function.
    """
    lines = source.text.split("\n")
    chunks: list[list[int]] = []
    inside = False
    for number, line in enumerate(lines):
        if inside and not line.lstrip(" \t>").startswith("```"):
            chunks[-1].append(number)
        elif inside := bool(_OPENING.fullmatch(line[:2000])):
            chunks.append([number])

    def is_run(chunk: list[int]) -> bool:
        options = [lines[k] for k in chunk if k == chunk[0] or lines[k].startswith("#|")]
        return not _NOT_RUN.search(" ".join(options))

    kept = [*filter(is_run, chunks)]
    kept = kept if any("function" in lines[k] for chunk in kept for k in chunk) else chunks
    numbers = {number for chunk in kept for number in chunk[1:]}
    code = "\n".join(line if number in numbers else "" for number, line in enumerate(lines))
    return Source(code, source.name), [chunk[0] + 1 for chunk in chunks if chunk not in kept]
