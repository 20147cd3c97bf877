"""Formulas as Python's parser reads them, and their values in any arithmetic."""

from __future__ import annotations

import ast
import functools
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import mpmath

Arithmetic = Mapping[str, Callable[..., Any]]


@functools.lru_cache(maxsize=4096)
def tree(formula: str) -> ast.expr:
    """Also reads the formulas that trophic prints. Nothing is ever run as Python."""
    text = re.sub(r"\b(if|lambda)\b", r"\1_", formula.replace("^", "**"))
    return ast.parse(text.strip(), mode="eval").body


def evaluate(part: ast.expr, values: Mapping[str, Any], arithmetic: Arithmetic) -> Any:
    """`arithmetic` has a function for each operator's and function's name, and for `number`."""

    def value(part: ast.expr) -> Any:
        match part:
            case ast.BinOp(left, op, right):
                return arithmetic[type(op).__name__](value(left), value(right))
            case ast.UnaryOp(op, operand):
                return arithmetic[type(op).__name__](value(operand))
            case ast.BoolOp(op, parts):
                return arithmetic[type(op).__name__](*map(value, parts))
            case ast.Compare(left, [op], [right]):
                return arithmetic[type(op).__name__](value(left), value(right))
            case ast.Call(ast.Name(name), arguments):
                return arithmetic[name](*map(value, arguments))
            case ast.Name("pi"):
                return arithmetic["number"](mpmath.pi)
            case ast.Name(name):
                return values[name.replace("lambda_", "lambda")]
        return arithmetic["number"](ast.literal_eval(part))

    return value(part)


EXACT: Arithmetic = {
    "number": mpmath.mpf,
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": lambda a, b: a / b if b else a * mpmath.inf,
    "Pow": lambda a, b: a**b if a or b.real >= 0 else mpmath.inf,
    "USub": operator.neg,
    "Not": operator.not_,
    "And": lambda *parts: all(parts),
    "Or": lambda *parts: any(parts),
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
    "Eq": operator.eq,
    "NotEq": operator.ne,
    "if_": lambda condition, a, b: a if condition else b,
    "min": lambda *parts: min(parts, key=mpmath.re),
    "max": lambda *parts: max(parts, key=mpmath.re),
    "abs": abs,
    "step": lambda x: int(x.real >= 0),
    **{x: getattr(mpmath, x) for x in "sqrt exp expm1 log sin cos tan atan tanh atanh".split()},
}


def exact(formula: str, values: Mapping[str, Any]) -> Any:
    """The value in mpmath's numbers, at its present precision."""
    return evaluate(tree(formula), {k: mpmath.mpf(x) for k, x in values.items()}, EXACT)
