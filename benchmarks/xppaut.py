"""Compare imported XPPAUT models with XPPAUT itself.

Usage: python benchmarks/xppaut.py [FOLDER]. It needs `xppaut` on the path. The default folder
is where Debian's package puts its examples.

Each file that can be read is run by both programs over its first 10 time units, or its `total`
if that is shorter; a map takes 10 steps. XPPAUT stores single precision, so agreement ends
near 1e-7.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import trophic
from trophic.model.model import anatomy
from trophic.progress import Listener, listening

EXAMPLES = Path("/usr/share/doc/xppaut/examples/ode")
SAMPLES = 100
AGREEMENT = 1e-5


class Quiet(Listener):
    def announce(self, message):
        pass


def run_xppaut(text, start, until, kind):
    """The table that XPPAUT writes, with our options in place of the file's."""
    # Events and delays are interpolated between XPPAUT's steps, so these must be short.
    stride = 20_000 if kind in ("delays", "events") else 1
    method = {"plain": "cvode,tol=1e-12,atol=1e-12", "maps": "discrete"}.get(kind, "rungekutta")
    step = 1 if kind == "maps" else until / SAMPLES / stride
    options = (
        f"@ total={until!r},dt={step!r},njmp={stride},nout={stride},meth={method}\n"
        "@ trans=0,bound=1e30,maxstor=1000\n"
    )
    body = re.split(r"(?im)^d\w*\s*$", text)[0]
    # In batch mode a set starts a run of its own, and `only` drops columns.
    body = re.sub(r"(?im)^(only|set) (.*\\\n)*.*", "", body)
    body += "".join(f"\ninit {name}={value}" for name, value in start.items())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.ode").write_text(f"{body}\n{options}done\n")
        command = ["xppaut", "case.ode", "-silent"]
        subprocess.run(command, cwd=folder, capture_output=True, timeout=120, input=b"")
        output = Path(folder, "output.dat")
        return np.loadtxt(output, ndmin=2)[: SAMPLES + 1] if output.exists() else np.empty((0, 0))


def compare(path):
    """The kind of model, and the largest difference as a share of each variable's size."""
    model = trophic.load(path)
    system = anatomy(model).system
    kind = "delays" if system.delays else "events" if system.events else "plain"
    kind = "maps" if system.is_map else kind
    until = 10.0 if system.is_map else min(anatomy(model).until or 20.0, 10.0)
    ours = trophic.simulate(model, until, points=SAMPLES + 1, rtol=1e-12)
    start = {}
    if ours.min == ours.max:
        # A start at rest would test nothing.
        start = {name: (k + 1) / 10 for k, name in enumerate(model.variables)}
        moved = model.with_values({f"{name}(0)": value for name, value in start.items()})
        ours = trophic.simulate(moved, until, points=SAMPLES + 1, rtol=1e-12)
    theirs = run_xppaut(path.read_text(errors="replace"), start, until, kind)
    if ours.status != "computed" or len(theirs) != len(ours.t):
        return kind, f"XPPAUT wrote {len(theirs)} rows; ours: {' '.join(ours.notes) or 'complete'}"
    values = np.column_stack([x for name, x in ours.values.items() if name != "clock"])
    difference = np.abs(values - theirs[:, 1 : 1 + values.shape[1]]).max(axis=0)
    return kind, float((difference / np.maximum(np.abs(values).max(axis=0), 1e-3)).max())


def main(folder):
    outcomes = {}
    print("| File | Kind | Largest difference, or why there is none |\n|---|---|---|")
    for path in sorted(folder.glob("*.ode")):
        try:
            kind, outcome = compare(path)
        except trophic.InputError as error:
            kind, outcome = "refused", str(error).split("\n")[0].removeprefix(f"{path}, ")
        agrees = isinstance(outcome, float) and outcome < AGREEMENT
        outcomes.setdefault(kind, []).append(agrees)
        shown = f"{outcome:.1e}" if isinstance(outcome, float) else outcome
        print(f"| {path.name} | {kind} | {shown} |", flush=True)
    print(f"\n| Kind | Files | Within {AGREEMENT:g} |\n|---|---|---|")
    for kind, agreements in sorted(outcomes.items()):
        print(f"| {kind} | {len(agreements)} | {sum(agreements)} |")


if __name__ == "__main__":
    with listening(Quiet()):
        main(Path(sys.argv[1]) if len(sys.argv) > 1 else EXAMPLES)
