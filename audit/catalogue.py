"""The catalogue's analyses and diagrams, stored before a change and compared after it.

    python -m audit.catalogue FOLDER [MODEL...]

An answer that the folder lacks is stored there. One that it has is asked again, and any change in
its outline is printed. This judges nothing: it shows where to look.
"""

from __future__ import annotations

import json
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from audit.asking import NoAnswer, ask
from audit.claims import Answer, Question

_SECONDS = 60.0
_DIAGRAMS_OF_A_MODEL = 2
_DIGITS = 5
_WITH_A_RANGE = re.compile(r"^(\w+) = [^#\n]* in \[", re.MULTILINE)


def questions(names: list[str]) -> Iterator[list[str]]:
    for entry in ask(Question(["models"], {}))["models"]:
        if (name := entry["name"]) in (names or [name]):
            yield ["analyze", name]
            text = ask(Question(["models", name], {}))["model"]
            for key in _WITH_A_RANGE.findall(text)[:_DIAGRAMS_OF_A_MODEL]:
                yield ["bifurcate", name, "--vary", key]


def _rounded(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.{_DIGITS}g}" for name, value in values.items())


def outline(answer: Answer) -> set[str]:
    """What is claimed, without what depends on where the steps fell."""
    lines = {answer["status"]}
    lines |= {f"{x['kind']} at {_rounded(x['state'])}" for x in answer.get("steady_states", [])}
    lines |= {f"{x['kind']} up to {_rounded(x['max'])}" for x in answer.get("attractors", [])}
    for point in answer.get("points", []):
        lines.add(f"{point['kind']} ({point['criticality']}) at {_rounded(point['parameters'])}")
    for one in answer.get("intervals", []):
        lines.add(f"{one['regime']['description']} from {one['low']:.3g}")
    return lines | {f"{x['kind']}: {sorted(x['ends'])}" for x in answer.get("branches", [])}


def main(folder: Path, names: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    then = now = 0.0
    for arguments in questions(names):
        path, began = folder / f"{' '.join(arguments)}.json", time.process_time()
        try:
            answer = ask(Question(arguments, {}), _SECONDS)
        except NoAnswer as reason:
            answer = {"status": str(reason)}
        seconds = time.process_time() - began
        if not path.exists():
            path.write_text(json.dumps({"seconds": seconds, "answer": answer}), encoding="utf-8")
        stored = json.loads(path.read_text(encoding="utf-8"))
        then, now = then + stored["seconds"], now + seconds
        before, after = outline(stored["answer"]), outline(answer)
        for sign, lines in (("-", before - after), ("+", after - before)):
            for line in sorted(lines):
                print(f"{' '.join(arguments)}: {sign} {line}", flush=True)
    print(f"It took {now:.0f} s of processor time, and {then:.0f} s when it was stored.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
