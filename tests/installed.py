"""Run by `wheels.py` on an installed wheel: every kernel loads, and the commands are right."""

import importlib
import math
import sys
from pathlib import Path

sys.modules["numba"] = None

import llvmlite  # noqa: E402

import trophic  # noqa: E402
from trophic.engine.compiling.bitcode import all_kernels  # noqa: E402

assert Path(__file__).parents[1] not in Path(trophic.__file__).parents
for name in all_kernels():
    home, _, short = name.rpartition(".")
    getattr(importlib.import_module(home), short)._load()

logistic = trophic.parse("N' = r*N*(1 - N/K); r = 1; K = 10; N(0) = 1")
states = trophic.analyze(logistic).to_dict()["steady_states"]
assert sorted(round(x["state"]["N"], 9) for x in states) == [0, 10]

final = trophic.simulate(logistic, 2).final["N"]
assert math.isclose(final, 10 / (1 + 9 * math.exp(-2)), rel_tol=1e-7)

offered = [5.0, 10, 20, 40, 80] * 2
rates = [2 * n / (1 + 0.1 * n) * (1.01 if k < 5 else 1 / 1.01) for k, n in enumerate(offered)]
rows = "\n".join(f"{n},{rate}" for n, rate in zip(offered, rates, strict=True))
Path("trials.csv").write_text(f"N,eaten\n{rows}\n")
options = {"responses": ["holling2"], "replaced": True, "errors": "lognormal"}
(fit,) = trophic.fit("trials.csv", prey="N", eaten="eaten", **options).to_dict()["fits"]
assert math.isclose(fit["estimates"]["h"], 0.05, rel_tol=1e-3)
print(f"The wheel runs with llvmlite {llvmlite.__version__}, and without Numba.")
