"""The instructions for each operation of a graph. Libm's functions would not vectorise."""

import math

from esg.kernels.elementary import EXP2_SERIES, EXP_SERIES, LN2, LN2_REST
from greeks.compiler.llvm import INTEGER, NUMBER, SINGLE, TRUTH, Code, Value

_ATANH_SERIES = tuple(2 / power for power in range(21, 0, -2))


def _polynomial(x: Value, coefficients: tuple[float, ...]) -> Value:
    total = x.code.value(coefficients[0])
    for coefficient in coefficients[1:]:
        total = x.code.call("fma", total, x, coefficient)
    return total


def _single_exp(x: Value) -> Value:
    code, rounder = x.code, 1.5 * 2.0**23 + 127
    x = code.where(x < -87.0, -87.0, x)
    shifted = code.call("fma", x, 1 / LN2, rounder)
    rest = code.call("fma", x, 1 / LN2, rounder - shifted)
    scale = (shifted.to("i32", "bitcast") << 23).to(SINGLE, "bitcast")
    found = code.call("fma", _polynomial(rest, EXP2_SERIES) * rest, scale, scale)
    return code.where(x > 88.0, math.inf, found)


def exp(x: Value) -> Value:
    """As in `esg.kernels.elementary`."""
    if x.element == SINGLE and x.wide:
        return _single_exp(x)
    x = x.code.value(x, NUMBER, x.wide)
    code, rounder = x.code, 1.5 * 2.0**52 + 1023
    x = code.where(x < -708.0, -708.0, x)
    shifted = code.call("fma", x, 1 / LN2, rounder)
    whole = shifted - rounder
    rest = code.call("fma", whole, -LN2_REST, code.call("fma", whole, -LN2, x))
    scale = (shifted.to(INTEGER, "bitcast") << 52).to(NUMBER, "bitcast")
    return code.where(x > 709.0, math.inf, _polynomial(rest, EXP_SERIES) * scale)


def log(x: Value) -> Value:
    """To a few units in the last place, for all but subnormal numbers."""
    code, root_half = x.code, 0x3FE6A09E667F3BCD
    bits = x.to(INTEGER, "bitcast") + (0x3FF0000000000000 - root_half)
    fraction = ((bits & (2**52 - 1)) + root_half).to(NUMBER, "bitcast")
    ratio = (fraction - 1.0) / (fraction + 1.0)
    small = ratio * _polynomial(ratio * ratio, _ATANH_SERIES)
    found = code.call("fma", ((bits >> 52) - 1023).to(NUMBER), LN2, small)
    edge = code.where(code.binary("eq", x, 0.0), -math.inf, code.call("sqrt", x))
    return code.where((x > 0.0) & (x < math.inf), found, edge)


def instruction(code: Code, op: str, operands: list[Value]) -> Value:
    match op, operands:
        case "max", (a, b):  # a NaN in the first survives, so a floor never hides one
            return code.where(a < b, b, a)
        case "min", (a, b):
            return code.where(b < a, b, a)
        case "where", _:
            return code.where(*operands)
        case "neg", (a,):
            return -a
        case "not", (a,):
            return code.binary("xor", a, code.value(1, TRUTH))
        case "exp", (a,):
            return exp(a)
        case "log", (a,):
            return code.value(log(code.value(a, NUMBER, a.wide)), wide=a.wide)
        case "fma" | "sqrt" | "floor", _:
            return code.call(op, *operands)
    return code.binary(op, *operands)
