"""The lines of Python that reproduce a view. The user's words appear only in string literals."""

from __future__ import annotations

from trophic.explorer.downloads import TRAJECTORY_LOOK
from trophic.explorer.view import View, starting_values
from trophic.model.model import anatomy


def _text_literal(text: str) -> str:
    if all(character.isprintable() or character in "\n\t" for character in text):
        escaped = text.replace("\\", "\\\\").replace('"', '\\"').rstrip("\n")
        return f'"""\\\n{escaped}\n"""'
    return repr(text)


def _trajectories(view: View) -> list[str]:
    starts = [starting_values(start) for start in ({}, *view.starts)]
    points = max(view.run(start).settings["points"] for start in ({}, *view.starts))
    lines = [
        f"for start in {starts!r}:",
        f"    run = trophic.simulate(model.with_values(start), {view.until}, points={points})",
    ]
    if len(view.variables) == 2:
        x, y = (f"run.values[{name!r}]" for name in view.variables)
        look = ", ".join(f"{key}={value!r}" for key, value in TRAJECTORY_LOOK.items())
        lines.append(f"    figure.axes[0].plot({x}, {y}, {look})")
    return [*lines, f"run.plot(log={view.log}).savefig('time.png')"]


def script(view: View) -> str:
    lines = [
        "import trophic",
        "",
        f"model = trophic.parse({_text_literal(view.model.text)})",
        "analysis = trophic.analyze(model)",
        "print(analysis)",
        "figure = analysis.plot(",
        f"    variables={view.variables or None!r}, log={view.log}, limits={view.limits!r}",
        ")",
        *([] if anatomy(view.model).system.noise else _trajectories(view)),
        "figure.savefig('phase-plane.png')",
    ]
    if view.vary:
        shown = [view.shown] if view.shown else None
        lines += [
            f"diagram = trophic.bifurcate(model, {view.vary!r})",
            f"diagram.plot(variables={shown!r}, log={view.log}).savefig('diagram.png')",
        ]
    return "\n".join(lines) + "\n"
