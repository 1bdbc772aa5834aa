"""The arithmetic that cases use, such as `50/3` and `mpc.bus(:, PD) / 1e3`. Nothing else has a value."""

import ast
import re
import warnings
from collections.abc import Mapping

import numpy as np

from meritmesh.model.curves import Floats

_LONGEST = 300
_ARITHMETIC = re.compile(r"[\w .+\-*/^()]+", re.ASCII)
_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "pi": np.pi, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "acos": np.arccos,
}
_OPERATORS: dict[type[ast.AST], np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}


class NotArithmeticError(ValueError):
    """Only MATLAB could tell this expression's value."""


def evaluate(expression: str, names: Mapping[str, Floats]) -> Floats:
    """The value of an expression of numbers and of the scalars or matrices in `names`."""
    text = re.sub(r"\.(?=[*/^])", "", " ".join(expression[: _LONGEST + 1].split()))
    # Python's grammar serves for the rest, but it groups a^b^c from the right and MATLAB from the left.
    if len(expression) > _LONGEST or not _ARITHMETIC.fullmatch(text) or text.count("^") > 1:
        raise NotArithmeticError(expression)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return _value(ast.parse(text.replace("^", "**"), mode="eval").body, names)
    except (SyntaxError, OverflowError):
        raise NotArithmeticError(expression) from None


def _value(node: ast.expr, names: Mapping[str, Floats]) -> Floats:
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return np.asarray(float(number))
        case ast.Name(id=name) if name in names or name in _CONSTANTS:
            return np.asarray(names[name] if name in names else _CONSTANTS[name])
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
            return np.asarray(_FUNCTIONS[name](_value(argument, names)))
        case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _OPERATORS:
            return np.asarray(_OPERATORS[type(operator)](_value(operand, names)))
        case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
            left, right = _value(node.left, names), _value(node.right, names)
            if _is_entry_by_entry(operator, left, right):
                return np.asarray(_OPERATORS[type(operator)](left, right))
    raise NotArithmeticError(type(node).__name__)


def _is_entry_by_entry(operator: ast.operator, left: Floats, right: Floats) -> bool:
    """Between matrices, MATLAB's *, / and ^ are those of linear algebra."""
    match operator:
        case ast.Add() | ast.Sub():
            return left.shape == right.shape or 1 in (left.size, right.size)
        case ast.Mult():
            return 1 in (left.size, right.size)
        case ast.Div():
            return right.size == 1
    return left.size == right.size == 1
