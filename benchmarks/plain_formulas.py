"""The observation model's formulas, recompiled to give numba's own vectoriser its best chance. See bench_lanes.py.

Two things stop it. Numba does arithmetic with a Python number in float64, and it cannot vectorise a call to ``log``,
``exp``, ``sin`` or ``cos`` without Intel's SVML. So the formulas' source can be rewritten with float32 constants, and
with plain Python versions of the polynomials that core/lanes.py uses.
"""

import ast
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy import float32, int32
from numpy.polynomial import Chebyshev, Polynomial

from yagitrack.core.model import observation

MANTISSA_BITS = 23
EXPONENT_BIAS = 127
ROOT_HALF_BITS = np.sqrt(float32(0.5)).view(int32)


class Variant(NamedTuple):
    fastmath: bool = False
    float32_constants: bool = False
    polynomials: bool = False


def _coefficients(function: Callable[[Any], Any], interval: tuple[float, float], degree: int) -> tuple[float32, ...]:
    """Return the polynomial that meets a function at Chebyshev's points, from its highest power down."""
    return tuple(Chebyshev.interpolate(function, degree, interval).convert(kind=Polynomial).coef[::-1].astype(float32))


LOG_SERIES = _coefficients(lambda t: np.log1p(t) / t, (0.5**0.5 - 1, 2**0.5 - 1), 6)
EXP_SERIES = _coefficients(np.exp2, (-0.5, 0.5), 5)
SIN_SERIES = _coefficients(lambda t: 2 * np.pi * np.sinc(2 * np.sqrt(t)), (0, 0.25), 5)
COS_SERIES = _coefficients(lambda t: np.cos(2 * np.pi * np.sqrt(t)), (0, 0.25), 5)
_inlined: Any = numba.njit(fastmath={"contract"}, error_model="numpy", forceinline=True)


@_inlined
def _horner(series: tuple[float32, ...], x: float32) -> float32:
    value = series[0]
    for power in range(1, len(series)):
        value = value * x + series[power]
    return value


@_inlined
def _log(x: float32) -> float32:
    bits = float32(x).view(int32)
    exponent = int32(int32(bits - ROOT_HALF_BITS) >> MANTISSA_BITS)
    excess = int32(bits - (exponent << MANTISSA_BITS)).view(float32) - float32(1)
    return float32(exponent) * float32(np.log(2)) + excess * _horner(LOG_SERIES, excess)


@_inlined
def _exp(x: float32) -> float32:
    power = x * float32(1 / np.log(2))
    whole = np.rint(power)
    scale = int32((int32(whole) + EXPONENT_BIAS) << MANTISSA_BITS).view(float32)
    return scale * _horner(EXP_SERIES, power - whole)


@_inlined
def _turns(x: float32) -> float32:
    """Return an angle as a part of a turn, between -½ and ½."""
    turns = x * float32(0.5 / np.pi)
    return turns - np.rint(turns)


@_inlined
def _sin(x: float32) -> float32:
    turns = _turns(x)
    return turns * _horner(SIN_SERIES, turns * turns)


@_inlined
def _cos(x: float32) -> float32:
    turns = _turns(x)
    return _horner(COS_SERIES, turns * turns)


POLYNOMIALS = {"log": _log, "exp": _exp, "sin": _sin, "cos": _cos}


class _Float32Constants(ast.NodeTransformer):
    """Casts to float32 each operand that holds only numbers, named constants and the count ``dimensions``."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        node.left = self._operand(node.left)
        node.right = self._operand(node.right)
        return node

    def _operand(self, node: ast.expr) -> ast.expr:
        names = [part.id for part in ast.walk(node) if isinstance(part, ast.Name)]
        if all(name.isupper() or name == "dimensions" for name in names):
            return ast.parse(f"np.float32({ast.unparse(node)})", mode="eval").body
        return self.visit(node)


def recompile(formulas: list[Callable[..., Any]], variant: Variant) -> Callable[..., Any]:
    """Compile some formulas afresh from their source, and return the last, which may call the others."""
    namespace = vars(observation) | POLYNOMIALS
    compile_inlined = numba.njit(fastmath=variant.fastmath, error_model="numpy", forceinline=True)
    for formula in formulas:
        source = inspect.getsource(formula).removeprefix("@formula\n")
        if variant.float32_constants:
            source = ast.unparse(_Float32Constants().visit(ast.parse(source)))
        if variant.polynomials:
            for name in POLYNOMIALS:
                source = source.replace(f"np.{name}(", f"{name}(")
        exec(source, namespace)
        namespace[formula.__name__] = compile_inlined(namespace[formula.__name__])
    return namespace[formulas[-1].__name__]
