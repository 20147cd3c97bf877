"""`bifurcate` beside AUTO-07p, at six correct digits of the period.

Needs Debian's auto-07p and gfortran. AUTO is given its starting point, and the coarsest mesh
that reaches the accuracy; it follows one branch of steady states and one of cycles. Its time is
compiling, linking and both runs. trophic's is the whole diagram, compiling the model included.
"""

import itertools
import subprocess
import tempfile
import time
from pathlib import Path

from timing import best_time, print_table, seconds, unseen_copy

import trophic

OBJECTS = [str(path) for path in Path("/usr/lib/auto-07p/lib").glob("*.o")]
SOURCE = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  integer :: ndim, icp(*), ijac
  double precision :: u(ndim), par(*), f(ndim), dfdu(ndim, *), dfdp(ndim, *), g, k
  {equations}
end subroutine
subroutine stpnt(ndim, u, par, t)
  integer :: ndim
  double precision :: u(ndim), par(*), t
  par(1) = {start}
  u = (/ {state} /)
end subroutine
""" + "".join(f"subroutine {name}\nend subroutine\n" for name in ("bcnd", "icnd", "fopt", "pvls"))
CONSTANTS = """NDIM={size}, IPS={problem}, IRS={label}, ILP=1, ICP={free}
NTST={mesh}, NCOL=4, IAD=3, ISP=2, ISW=1, IPLT=0, NBC=0, NINT=0, JAC=0
NMX=2000, NPR=2000, MXBF=0, IID=0, ITMX=8, ITNW=7, NWTN=3, NPAR=11
EPSL=1e-7, EPSU=1e-7, EPSS=1e-5, DS=0.01, DSMIN=1e-6, DSMAX={step}, IADS=1
UZSTOP={{1: {end}}}
"""
FOOD_CHAIN = (
    "g = 5*u(1)*u(2)/(1 + par(1)*u(1)); k = 0.1d0*u(2)*u(3)/(1 + 2*u(2))\n"
    "f(1) = u(1)*(1 - u(1)) - g; f(2) = g - k - 0.4d0*u(2); f(3) = k - 0.01d0*u(3)"
)
# The catalogue model, its range, AUTO's equations, and the stretch and step that AUTO is given
CASES = [
    (
        "rosenzweig-macarthur",
        {"K": (1, 20)},
        "g = u(1)/(1 + u(1)); f(1) = u(1)*(1 - u(1)/par(1)) - g*u(2); f(2) = (g - 0.75d0)*u(2)",
        (4.0, 20.0, 0.5),
    ),
    (
        "variable-search",
        {"m": (0.02, 0.95)},
        "g = u(1)**2/(u(1)**2 + u(1) + 1/7d0)\n"
        "f(1) = u(1)*(1 - u(1)/7) - g*u(2); f(2) = (g - par(1))*u(2)",
        (0.1, 0.73, 0.1),
    ),
    ("food-chain", {"b1": (2, 2.28)}, FOOD_CHAIN, (2.0, 2.28, 0.1)),
    ("food-chain", {"b1": (2, 3)}, FOOD_CHAIN, (2.0, 3.0, 0.1)),
]


def run_auto(source, size, end, step, mesh):
    """The period where the branch of cycles ends, or NaN if it does not get there."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.f90").write_text(source)
        build = ["gfortran", "-fopenmp", "-O", "model.f90", *OBJECTS, "-o", "model"]
        subprocess.run(build, cwd=folder, check=True)
        for problem, label, free in ((1, 0, [1]), (2, "'HB1'", [1, 11])):
            settings = {"size": size, "end": end, "step": step, "mesh": mesh}
            constants = CONSTANTS.format(problem=problem, label=label, free=free, **settings)
            (folder / "fort.2").write_text(constants)
            printed = subprocess.run(
                ["./model"], cwd=folder, capture_output=True, text=True, check=True
            ).stdout
            (folder / "fort.8").replace(folder / "fort.3")
        ends = [line for line in printed.splitlines() if " UZ " in line]
        last = [line for line in (folder / "fort.7").read_text().splitlines() if line.strip()][-1]
        return float(last.split()[-1]) if ends else float("nan")


def compare(name, vary, equations, stretch, counter):
    (parameter,), (start, end, step) = vary, stretch
    model = trophic.load(name)
    state = trophic.analyze(model.with_values({parameter: start})).steady_states[-1].state.values()
    values = ", ".join(f"{x!r}d0" for x in state)
    source = SOURCE.format(equations=equations, start=f"{start}d0", state=values)
    began = time.perf_counter()
    branches = trophic.bifurcate(model, {parameter: (vary[parameter][0], end)}).branches
    first_time = time.perf_counter() - began
    first = next(branch for branch in branches if branch.kind == "cycle")
    period, size = first.period[-1], len(model.variables)
    meshes = (10, 15, 20, 30, 40, 60, 80, 120, 200)
    mesh = next(n for n in meshes if abs(run_auto(source, size, end, step, n) / period - 1) < 1e-6)
    peer = best_time(lambda: run_auto(source, size, end, step, mesh), 3, time.perf_counter)
    copies = iter([unseen_copy(model, next(counter)) for _ in range(3)])
    ours = (
        best_time(lambda: trophic.bifurcate(next(copies), vary), 3, time.perf_counter)
        if first_time < 5
        else first_time
    )
    low, high = vary[parameter]
    return [
        f"{name}, {parameter} = {low}:{high}",
        seconds(ours),
        f"{seconds(peer)}, NTST = {mesh}",
        f"{ours / peer:.2f}",
    ]


def slowest_planar():
    times = {}
    for name in trophic.models():
        model = trophic.load(name)
        if len(model.variables) > 2 or any(x in model.text for x in ("sin(", "delay(", "(t+1)")):
            continue
        for parameter in model.parameters.keys() & model.ranges.keys() - {"dip"}:
            start = time.perf_counter()
            trophic.bifurcate(model, parameter)
            times[f"{name}, {parameter}"] = time.perf_counter() - start
    slowest = max(times, key=times.get)
    yield [
        f"Slowest of {len(times)} planar catalogue diagrams ({slowest})",
        seconds(times[slowest]),
        "",
        "",
    ]


if __name__ == "__main__":
    numbers = itertools.count()
    trophic.bifurcate("food-chain", {"b1": (2, 2.2)})  # loads the solvers
    rows = itertools.chain((compare(*case, numbers) for case in CASES), slowest_planar())
    print_table(["Diagram", "trophic", "AUTO-07p", "trophic / AUTO"], rows)
