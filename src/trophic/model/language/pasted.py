"""Advice for a line of LaTeX: how it would read in the model language."""

from __future__ import annotations

import re

_GROUP = r"\{([^{}]*)\}"
_LONGEST_LINE = 1000
# Applied over and over, so that groups are undone from the inside out.
_REWRITES = (
    (r"\\(?:begin|end|label|tag)\{[^{}]*\}|\\(?:left|right|[bB]igg?[lr]?|q?quad|nonumber)\b", ""),
    (r"\\[][\\,;!: ]|[$&]", " "),
    (r"\\(?:cdot|times)\b", "*"),
    (rf"\\(?:mathrm|mathit|text|operatorname)\s*{_GROUP}", r"\1"),
    (r"_\{(\w*)\}", r"_\1"),
    (r"\\dot\s*\{?\\?(\w+)\}?", r"d\1/dt"),
    (r"\\[dt]?frac\s*\{\s*d\s*\\?(\w+)(?:\(t\))?\s*\}\s*\{\s*d\s*t\s*\}", r"d\1/dt"),
    (rf"\\[dt]?frac\s*{_GROUP}\s*{_GROUP}", r"((\1)/(\2))"),
    (rf"\\sqrt\s*{_GROUP}", r" sqrt(\1)"),
    (rf"e\^{_GROUP}", r" exp(\1)"),
    (rf"\^{_GROUP}", r"^(\1)"),
    (r"(?<=[(/^])\((\w+)\)", r"\1"),
)


def latex_mend(line: str) -> str:
    """What to write instead, if the line is LaTeX."""
    if not re.search(r"\\[A-Za-z[]|[_^]\{|^\s*\$", line):
        return ""
    plain, before = line if len(line) <= _LONGEST_LINE else "", None
    while plain != before:
        before = plain
        for pattern, replacement in _REWRITES:
            plain = re.sub(pattern, replacement, plain)
    plain = " ".join(plain.replace("\\", " ").replace("{", "(").replace("}", ")").split())
    if not plain:
        return "This is LaTeX. Leave the line out, and write equations as dN/dt = r*N*(1 - N/K)."
    return f"This is LaTeX. Write it as plain text, with * between factors: {plain}"
