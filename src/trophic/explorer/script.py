"""The lines of Python that reproduce a view. The user's words appear only in string literals."""

from __future__ import annotations

from trophic.explorer.view import View
from trophic.model.model import anatomy


def _text_literal(text: str) -> str:
    if all(character.isprintable() or character in "\n\t" for character in text):
        escaped = text.replace("\\", "\\\\").replace('"', '\\"').rstrip("\n")
        return f'"""\\\n{escaped}\n"""'
    return repr(text)


def _trajectories(view: View) -> list[str]:
    if anatomy(view.model).system.noise:
        return ["runs = []"]
    starts = [{}, *view.starts]
    points = max(view.run(start).settings["points"] for start in starts)
    return [
        f"starts = {starts!r}",
        f"runs = [trophic.simulate(model, {view.until}, points={points}, start=s) for s in starts]",
        f"runs[-1].plot(log={view.log}).savefig('time.png')",
    ]


def script(view: View) -> str:
    lines = [
        "import trophic",
        "",
        f"model = trophic.parse({_text_literal(view.model.text)})",
        "analysis = trophic.analyze(model)",
        "print(analysis)",
        *_trajectories(view),
        "figure = analysis.plot(",
        f"    variables={view.variables or None!r}, log={view.log}, limits={view.limits!r},",
        "    trajectories=runs,",
        ")",
        "figure.savefig('phase-plane.png')",
    ]
    if view.vary:
        shown = [view.shown] if view.shown else None
        lines += [
            f"diagram = trophic.bifurcate(model, {view.vary!r})",
            f"diagram.plot(variables={shown!r}, log={view.log}).savefig('diagram.png')",
        ]
    return "\n".join(lines) + "\n"
