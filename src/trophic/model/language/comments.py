"""What the comments of a model say that its names stand for."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from trophic.model.algebra.expression import TIME
from trophic.model.language.indices import stem_of
from trophic.model.language.syntax import Statement
from trophic.model.language.tokens import Source

_NAMING = ("value", "total", "initial", "range", "window", "function", "until", "rate", "step")
# Beside an equation, such a comment is about the equation and not about its variable.
_OF_A_PROCESS = re.compile(r"\b(growth|rate|change|eqn?|equation|dynamics|model|term|or)s?\b", re.I)


def meanings(source: Source, statements: Sequence[Statement]) -> dict[str, str]:
    """The comment at the end of each line that is about one name alone."""
    by_line = defaultdict(list)
    for statement in statements:
        start = source.text.rfind("\n", 0, max(token.start for token in statement.tokens)) + 1
        by_line[start].append(statement)
    found: dict[str, str] = {}
    for start, own in sorted(by_line.items(), key=lambda item: item[1][0].kind in _NAMING[-2:]):
        end = source.text.find("\n", start)
        comment = source.text[start : end if end >= 0 else None].partition("#")[2].strip()
        names = {TIME if one.kind == "until" else one.name for one in own}
        names = names if len(names) == 1 else {*map(stem_of, names)}
        if comment and len(names) == 1 and own[0].kind in _NAMING:
            if own[0].kind not in _NAMING[-2:] or not _OF_A_PROCESS.search(comment):
                found.setdefault(names.pop(), comment)
    return found
