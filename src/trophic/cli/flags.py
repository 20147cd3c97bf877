"""What every command does with its flags: none is dropped in silence."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

from typer.core import TyperCommand

from trophic.progress import note

_OF_FIGURES = ("plot", "show", "log")
_FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, order = self.make_parser(ctx).parse_args(args=list(args))
        given = {flag: n for flag, n in Counter(order).items() if flag.opts[0].startswith("-")}
        out = values["out"] if isinstance(values.get("out"), list) else []
        draws = any(Path(path).suffix.lower() in _FIGURE_SUFFIXES for path in out)
        for flag, count in given.items():
            name = "/".join([*flag.opts, *flag.secondary_opts])
            if count > 1 and not flag.multiple:
                last = "" if isinstance(values[flag.name], bool) else f", {values[flag.name]},"
                note(f"{name} takes one value, so only the last{last} is used.")
            chooses_a_ray = flag.name == "show" and values.get("return_map")
            of_figures = flag.name in _OF_FIGURES or (flag.name, self.name) == ("at", "fit")
            if of_figures and not (draws or chooses_a_ray):
                note(f"{name} is not used, since no --out names a .png, .svg or .pdf file.")
        return super().parse_args(ctx, args)
