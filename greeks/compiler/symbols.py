"""A number that records what is done with it. It answers to Python's operators and to NumPy."""

import sys
from collections.abc import Callable, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, NoReturn, Protocol

import numpy as np

from greeks.compiler.graph import CONDITIONS, PLAIN, Graph, Level, Node

_OFFERED = "maximum, minimum, clip, where, interp, abs, exp, log, sqrt, floor and ceil"
OUTSIDE = "it draws random numbers, or remembers something outside its state; keep that in state"


class RuleError(Exception):
    """Something that a rule may not do."""


class Recorder(Protocol):
    graph: Graph
    run: object  # stands for the present run of the rule
    lines: dict[Node, tuple[str, int]]  # where each step was written, to name one that jumps

    def decide(self, condition: Node) -> bool: ...

    def count_operation(self) -> None: ...


def _both_ways(function: Callable[..., Any]) -> tuple[Any, Any]:
    return (lambda a, b: function(a, b)), (lambda a, b: function(b, a))


def to_node(recorder: Recorder, value: Any, as_condition: bool = False) -> Node:
    graph = recorder.graph
    if not isinstance(value, Symbol):
        if not isinstance(value, Real | np.bool_):
            raise RuleError(f"a rule computes with single numbers, not a {type(value).__name__}")
        return graph.constant(bool(value) if as_condition else float(value))
    if value.run is not recorder.run:
        raise RuleError(OUTSIDE)
    if (graph.op(value.node) in CONDITIONS) == as_condition:
        return value.node
    if as_condition:
        return graph.apply("not", graph.apply("eq", value.node, graph.zero))
    return graph.apply("where", value.node, graph.one, graph.zero)


def apply(op: str, *values: Any) -> Any:
    """Record an operation, if any of its operands is a symbol."""
    recorder = next((each.recorder for each in values if isinstance(each, Symbol)), None)
    if recorder is None:
        return PLAIN[op](*values)
    conditions = {"and": 2, "or": 2, "not": 1, "where": 1}.get(op, 0)
    operands = (to_node(recorder, each, at < conditions) for at, each in enumerate(values))
    node = recorder.graph.apply(op, *operands)
    recorder.count_operation()
    if node not in recorder.lines:
        frame = sys._getframe()
        while frame.f_back and frame.f_code.co_filename == __file__:
            frame = frame.f_back
        recorder.lines[node] = frame.f_code.co_filename, frame.f_lineno
    return Symbol(recorder, node)


def _operation(op: str) -> Callable[..., Any]:
    return lambda *values: apply(op, *values)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Symbol) or exponent not in (0.5, *range(-8, 9)):
        return apply("pow", base, exponent)
    if exponent == 0.5:
        return apply("sqrt", base)
    product: Any = 1.0
    for _ in range(int(abs(exponent))):
        product = product * base
    return product if exponent >= 0 else 1 / product


def _clip(value: Any, low: Any, high: Any) -> Any:
    value = value if low is None else apply("max", value, low)
    return value if high is None else apply("min", value, high)


def interpolate(value: Any, knots: Sequence[Any], heights: Sequence[Any]) -> Any:
    """Along straight lines, and flat outside the knots."""
    total = heights[0]
    for (left, low), (right, high) in pairwise(zip(knots, heights, strict=True)):
        if not left < right:
            raise RuleError("the points of np.interp must increase")
        total = total + _clip(value - left, 0, right - left) * ((high - low) / (right - left))
    return total


_NUMPY: dict[Any, Callable[..., Any]] = {
    **{function: _operation(op) for op, function in PLAIN.items()},
    np.power: _power,
    np.square: lambda a: a * a,
    np.positive: lambda a: a,
    np.absolute: lambda a: apply("max", a, -a),
    np.ceil: lambda a: -apply("floor", -a),
    np.floor_divide: lambda a, b: apply("floor", a / b),
    np.remainder: lambda a, b: a - apply("floor", a / b) * b,
    np.greater: lambda a, b: apply("lt", b, a),
    np.greater_equal: lambda a, b: apply("le", b, a),
    np.not_equal: lambda a, b: apply("not", apply("eq", a, b)),
    np.bitwise_and: _operation("and"),
    np.bitwise_or: _operation("or"),
    np.invert: _operation("not"),
    np.clip: _clip,
    np.interp: interpolate,
}


class Symbol:
    __slots__ = "node", "recorder", "run"

    def __init__(self, recorder: Recorder, node: Node) -> None:
        self.recorder, self.node, self.run = recorder, node, recorder.run

    __add__, __radd__ = _both_ways(_NUMPY[np.add])
    __sub__, __rsub__ = _both_ways(_NUMPY[np.subtract])
    __mul__, __rmul__ = _both_ways(_NUMPY[np.multiply])
    __truediv__, __rtruediv__ = _both_ways(_NUMPY[np.divide])
    __floordiv__, __rfloordiv__ = _both_ways(_NUMPY[np.floor_divide])
    __mod__, __rmod__ = _both_ways(_NUMPY[np.remainder])
    __pow__, __rpow__ = _both_ways(_power)
    __and__, __rand__ = _both_ways(_NUMPY[np.bitwise_and])
    __or__, __ror__ = _both_ways(_NUMPY[np.bitwise_or])
    __lt__, __gt__ = _both_ways(_NUMPY[np.less])
    __le__, __ge__ = _both_ways(_NUMPY[np.less_equal])
    __eq__, __ne__ = _NUMPY[np.equal], _NUMPY[np.not_equal]  # type: ignore[assignment]
    __neg__, __pos__ = _NUMPY[np.negative], _NUMPY[np.positive]
    __abs__, __invert__ = _NUMPY[np.absolute], _NUMPY[np.invert]

    def __array_ufunc__(self, function: Any, how: str, *values: Any, **options: Any) -> Any:
        return self.__array_function__(function, (), values, options or how != "__call__")

    def __array_function__(self, function: Any, _: Any, values: Any, options: Any) -> Any:
        if function not in _NUMPY or options:
            how = " with keywords or as a reduction" * (function in _NUMPY)
            raise RuleError(f"np.{function.__name__} cannot be used{how}; a rule has {_OFFERED}")
        return _NUMPY[function](
            *(each[()] if type(each) is np.ndarray else each for each in values)
        )

    def __bool__(self) -> bool:
        graph = self.recorder.graph
        if graph.levels[self.node] > Level.DATE:
            raise RuleError(
                "`if`, `and`, `or`, `max` and `min` may test a policy's fields and its calendar, "
                "but not the market, the state or a rate that is looked up, since one rule serves "
                "every path at once; use np.maximum, np.minimum or np.where"
            )
        return self.recorder.decide(to_node(self.recorder, self, as_condition=True))

    def __float__(self, *_: Any, **__: Any) -> NoReturn:
        raise RuleError(
            "this is every policy's or path's number at once, so it cannot become a Python number, "
            f"an index or an array; use NumPy's {_OFFERED}"
        )

    __int__ = __index__ = __round__ = __array__ = __float__
