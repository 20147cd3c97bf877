"""Long analyses, against an earlier release that git holds.

    python benchmarks/releases.py [COMMIT]

Each task runs in a process of its own, after a small one that loads the solvers.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import print_table, seconds

ROOT = Path(__file__).parents[1]
TASKS = {
    "Food chain, b1 = 2:3": "trophic.bifurcate('food-chain', {'b1': (2, 3)})",
    "Bazykin's plane": "trophic.bifurcate('bazykin', ['alpha', 'delta'])",
    "`analyze` of a web of 100 species": "trophic.analyze(trophic.food_web(attack_matrix(100, 4)))",
}
PROGRAM = """
import time, trophic
from food_webs import attack_matrix
trophic.bifurcate("food-chain", {{"b1": (2, 2.05)}})
start = time.process_time()
result = {}
print(time.process_time() - start, len(getattr(result, "attractors", ())))
"""


def timed(task, source):
    paths = {"PYTHONPATH": os.pathsep.join([str(source), str(ROOT / "benchmarks")])}
    command = [sys.executable, "-c", PROGRAM.format(task)]
    taken, attractors = subprocess.check_output(command, env=os.environ | paths).split()
    found = f", {int(attractors)} found" if "analyze" in task else ""
    return float(taken), seconds(float(taken)) + found


def rows(old_source):
    for title, task in TASKS.items():
        (old, before), (new, now) = (timed(task, s) for s in (old_source, ROOT / "src"))
        yield [title, before, now, f"{old / new:.2g}"]


if __name__ == "__main__":
    commit = sys.argv[1] if sys.argv[1:] else "b3be8b1"
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        print_table(["Task", commit, "Now", "Times faster"], rows(Path(folder, "src")))
