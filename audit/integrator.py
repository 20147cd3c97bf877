"""The oracle's own integrator: Dormand and Prince's pair of orders 5 and 4, on logarithms.

Formulas are read by Python's parser into a program for a small stack machine.
"""

from __future__ import annotations

import ast
import math
from typing import Any

import numpy as np
from numba import njit

_OPS = "number variable time Add Sub Mult Div Pow min max sqrt tanh expm1 sin step store".split()
(NUMBER, VARIABLE, NOW, ADD, SUB, MULT, DIV, POW, MIN, MAX) = range(10)
SQRT, TANH, EXPM1, SIN, STEP, STORE = range(10, 16)

# A logarithm below DEEP is seen as DEEP. GONE stands for exactly zero.
DEEP, GONE = -230.0, -1e200
FINISHED, OUT_OF_STEPS, ESCAPED, NEGATIVE = range(4)

_TIMES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_STAGES = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


def tree(formula: str) -> ast.expr:
    return ast.parse(formula.replace("^", "**"), mode="eval").body


def program(formulas: list[str], variables: list[str], values: dict[str, float]) -> Any:
    """Rows of an operation and its argument."""
    rows: list[tuple[int, float]] = []

    def write(part: ast.expr) -> None:
        if isinstance(part, ast.BinOp):
            write(part.left)
            write(part.right)
            rows.append((_OPS.index(type(part.op).__name__), 0))
        elif isinstance(part, ast.Call) and isinstance(part.func, ast.Name):
            for argument in part.args:
                write(argument)
            rows.append((_OPS.index(part.func.id), 0))
        elif isinstance(part, ast.Name) and part.id in (*variables, "t"):
            rows.append((NOW, 0) if part.id == "t" else (VARIABLE, variables.index(part.id)))
        elif isinstance(part, ast.Name):
            rows.append((NUMBER, math.pi if part.id == "pi" else values[part.id]))
        else:
            rows.append((NUMBER, ast.literal_eval(part)))

    for index, formula in enumerate(formulas):
        write(tree(formula))
        rows.append((STORE, index))
    return np.array(rows, float)


@njit(cache=True, error_model="numpy")
def per_head(code: Any, t: float, u: Any, out: Any, stack: Any) -> None:
    """The rates of the logarithms. The first entries of `stack` hold the densities."""
    n = len(u)
    for i in range(n):
        stack[i] = math.exp(min(max(u[i], DEEP), 200.0)) if u[i] > GONE else 1e-150
    top = n - 1
    for k in range(len(code)):
        op, x = int(code[k, 0]), stack[top]
        if op <= NOW:
            top += 1
            stack[top] = (
                code[k, 1] if op == NUMBER else stack[int(code[k, 1])] if op == VARIABLE else t
            )
        elif op <= MAX:
            top -= 1
            y = stack[top]
            if op <= SUB:
                stack[top] = y + x if op == ADD else y - x
            elif op <= DIV:
                stack[top] = y * x if op == MULT else y / x
            elif op == POW:
                stack[top] = y * y if x == 2 else y**x
            else:
                stack[top] = min(y, x) if op == MIN else max(y, x)
        elif op == STORE:
            i = int(code[k, 1])
            out[i] = x / stack[i] if u[i] > GONE else 0.0
            top -= 1
        elif op == SQRT:
            stack[top] = math.sqrt(x)
        elif op == TANH:
            stack[top] = math.tanh(x)
        elif op == EXPM1:
            stack[top] = math.expm1(x)
        else:
            stack[top] = math.sin(x) if op == SIN else 1.0 * (x >= 0)


@njit(cache=True, error_model="numpy")
def widen(bounds: Any, i: int, a: float, b: float, rise_a: float, rise_b: float) -> None:
    """Take in a step's end, and any turning point of the cubic through its ends."""
    value = b
    if rise_a * rise_b < 0:
        x = rise_a / (rise_a - rise_b)
        square, cube = 3 * (b - a) - 2 * rise_a - rise_b, rise_a + rise_b - 2 * (b - a)
        for _ in range(3):
            x -= (rise_a + x * (2 * square + 3 * cube * x)) / (2 * square + 6 * cube * x)
        value = a + x * (rise_a + x * (square + x * cube)) if 0 < x < 1 else b
    bounds[0, i], bounds[1, i] = min(bounds[0, i], value, b), max(bounds[1, i], value, b)


@njit(cache=True, error_model="numpy")
def flow(
    code: Any, u: Any, duration: float, forcing: Any, tolerance: float, bounds: Any, most: int
) -> int:
    """Advance `u` from time 0, and widen its `bounds`.

    `forcing` holds the period or inf, then the pulsed variable or -1, its factor and addition.
    """
    n = len(u)
    slopes, trial, stack = np.zeros((7, n)), np.zeros(n), np.zeros(n + 64)
    t, h, cycles = 0.0, 1e-3, 1
    per_head(code, t, u, slopes[0], stack)
    for _ in range(most):
        stop = min(duration, cycles * forcing[0])
        step = min(h, stop - t, forcing[0] / 8)
        for stage in range(1, 7):
            for i in range(n):
                rise = 0.0
                for k in range(stage):
                    rise += _STAGES[stage, k] * slopes[k, i]
                trial[i] = u[i] + step * rise
            per_head(code, t + _TIMES[stage] * step, trial, slopes[stage], stack)
        error = 0.0
        for i in range(n):
            miss = 0.0
            for k in range(7):
                miss += _ERRORS[k] * slopes[k, i]
            allowed = tolerance * (1 + 1e-3 * abs(u[i])) * (1e4 if u[i] < 2 * DEEP else 1)
            error += abs(miss * step) / allowed + 1e9 * (trial[i] - u[i] > 5 and trial[i] > -30)
        if not error <= 1:
            h = step * (max(0.2, 0.9 * error**-0.2) if error < math.inf else 0.2)
            continue
        h = max(h * (step < h), step * min(5.0, 0.9 * (error + 1e-10) ** -0.2))
        t, fresh = stop if step == stop - t else t + step, False
        for i in range(n):
            widen(bounds, i, u[i], trial[i], step * slopes[0, i], step * slopes[6, i])
            u[i], slopes[0, i] = trial[i], slopes[6, i]
            if u[i] > 60:
                return ESCAPED
            # A fall that no crowd of enemies explains reaches zero in a finite time.
            if u[i] < -40 and slopes[0, i] < -1e9 * max(1.0, math.exp(u.max()) / 10):
                if slopes[0, i] * math.exp(max(u[i], DEEP)) < -1e-5:
                    return NEGATIVE
                u[i], fresh = GONE, True
        if t >= cycles * forcing[0] * (1 - 1e-14):
            cycles, i = cycles + 1, int(forcing[1])
            if i >= 0:
                u[i] += math.log(forcing[2])
                u[i] = math.log(math.exp(u[i]) + forcing[3]) if forcing[3] else u[i]
                widen(bounds, i, u[i], u[i], 0.0, 0.0)
                fresh = True
        if fresh:
            per_head(code, t, u, slopes[0], stack)
        if t >= duration * (1 - 1e-14):
            return FINISHED
    return OUT_OF_STEPS


@njit(cache=True, error_model="numpy")
def newton(code: Any, u: Any) -> bool:
    """Move the logarithms of the species that are present to a steady state."""
    n = len(u)
    rates, moved, stack, slopes = np.zeros(n), np.zeros(n), np.zeros(n + 64), np.zeros((n, n))
    for _ in range(60):
        per_head(code, 0.0, u, rates, stack)
        for j in range(n):
            kept, u[j] = u[j], u[j] + 1e-7
            per_head(code, 0.0, u, moved, stack)
            u[j], slopes[:, j] = kept, (moved - rates) / 1e-7
            slopes[j, j] += kept <= GONE
        if not (np.isfinite(slopes).all() and abs(np.linalg.det(slopes)) > 1e-200):
            return False
        change = np.linalg.solve(slopes, -rates)
        length = np.abs(change).max()
        u += change / max(1.0, length)
        if length < 1e-11:
            return bool(np.abs(rates).max() < 1e-9)
        if u.max() > 15 or ((u < -30) & (u > GONE)).any():
            return False
    return False
