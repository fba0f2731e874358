"""Writing LLVM's language from Python, with operators, variables and loops.

There is no fast-math and every fused multiply-add is written out, so every processor gives the same
bits.
"""

import ctypes
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

INTEGER, NUMBER, SINGLE, TRUTH, ADDRESS = "i64", "double", "float", "i1", "ptr"
_REAL_BITS = {NUMBER: 64, SINGLE: 32}
_ON_NUMBERS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"lt": ("olt", "slt"), "le": ("ole", "sle"), "eq": ("oeq", "eq")}


def _operator(op: str) -> tuple[Any, Any]:
    return (lambda a, b: a.code.binary(op, a, b)), (lambda a, b: a.code.binary(op, b, a))


@dataclass(frozen=True, eq=False)
class Value:
    """A scalar, or one for each lane. A scalar spreads over the lanes that it meets."""

    code: "Code"
    element: str
    wide: bool
    name: str

    __add__, __radd__ = _operator("add")
    __sub__, __rsub__ = _operator("sub")
    __mul__, __rmul__ = _operator("mul")
    __truediv__, __rtruediv__ = _operator("div")
    __and__, __or__ = _operator("and")[0], _operator("or")[0]
    __lshift__, __rshift__ = _operator("shl")[0], _operator("lshr")[0]
    __lt__, __gt__ = _operator("lt")

    def __neg__(self) -> "Value":
        return self.code.put(self.element, self.wide, f"fneg {self}")

    def __str__(self) -> str:
        return f"{self.code.type(self.element, self.wide)} {self.name}"

    def to(self, element: str, how: str = "") -> "Value":
        how = how or {INTEGER: "fptosi", NUMBER: "sitofp"}[element]
        kind = self.code.type(element, self.wide)
        return self.code.put(element, self.wide, f"{how} {self} to {kind}")


Operand = Value | float


@dataclass(frozen=True)
class Memory:
    """Consecutive cells, each a scalar or lanes. Nothing checks its bounds."""

    address: Value
    element: str = NUMBER
    wide: bool = False

    def past(self, scalars: Operand) -> "Memory":
        code = self.address.code
        step = f"getelementptr {self.element}, {self.address}, {code.value(scalars, INTEGER)}"
        return Memory(code.put(ADDRESS, False, step), self.element, self.wide)

    def _cell(self, place: Operand) -> Value:
        return self.past(place * self.address.code.lanes if self.wide else place).address

    def __getitem__(self, place: Operand) -> Value:
        code, cell = self.address.code, self._cell(place)
        text = f"load {code.type(self.element, self.wide)}, {cell}, align 4"
        return code.put(self.element, self.wide, text)

    def __setitem__(self, place: Operand, value: Operand) -> None:
        code = self.address.code
        stored = code.value(value, self.element, self.wide)
        code.lines.append(f"store {stored}, {self._cell(place)}, align 4")


class Variable:
    """LLVM keeps it in registers where it can."""

    def __init__(self, code: "Code", start: Operand, element: str, wide: bool) -> None:
        self._code, self._form, self._name = code, (element, wide), code.fresh()
        code.entry.append(f"{self._name} = alloca {code.type(element, wide)}")
        self.value = start

    @property
    def value(self) -> Value:
        return self._code.put(*self._form, f"load {self._code.type(*self._form)}, ptr {self._name}")

    @value.setter
    def value(self, new: Operand) -> None:
        self._code.lines.append(f"store {self._code.value(new, *self._form)}, ptr {self._name}")

    def add_product(self, a: Value, b: Value) -> None:
        self.value = self._code.call("fma", a, b, self.value)


class Code:
    """One function, of two addresses of arguments and a number.

    Numbers that fill the lanes are `real`. Scalars stay double until they meet those.
    """

    def __init__(self, name: str, lanes: int, real: str = NUMBER) -> None:
        self.name, self.lanes, self.real, self._count = name, lanes, real, 0
        self.entry: list[str] = []
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self._written: dict[str, Value] = {}
        self.own, self.shared = (
            Memory(Value(self, ADDRESS, False, name), INTEGER) for name in ("%own", "%shared")
        )
        self.number = Value(self, INTEGER, False, "%number")

    def __str__(self) -> str:
        takes = "ptr noalias %own, ptr noalias %shared, i64 %number"
        head = f"define void @{self.name}({takes}) nounwind alignstack(64) {{"
        return "\n".join([head, *self.entry, *self.lines, "ret void", "}"])

    def fresh(self) -> str:
        self._count += 1
        return f"%v{self._count}"

    def type(self, element: str, wide: bool) -> str:
        return f"<{self.lanes} x {element}>" if wide else element

    def put(self, element: str, wide: bool, instruction: str) -> Value:
        """An instruction that the present basic block already holds is not written again."""
        if instruction in self._written:
            return self._written[instruction]
        value = Value(self, element, wide, self.fresh())
        self.lines.append(f"{value.name} = {instruction}")
        if not instruction.startswith("load"):  # memory may change between two loads
            self._written[instruction] = value
        return value

    def value(self, given: Operand, element: str = "", wide: bool = False) -> Value:
        element = element or (self.real if wide else NUMBER)
        if not isinstance(given, Value):
            given = ctypes.c_float(given).value if element == SINGLE else given
            real = element in _REAL_BITS
            text = f"0x{struct.pack('>d', given).hex()}" if real else str(int(given))
            return Value(self, element, wide, f"splat ({element} {text})" if wide else text)
        if given.name.startswith("0x") and not given.wide:  # a constant needs no instruction
            return self.value(struct.unpack(">d", bytes.fromhex(given.name[2:]))[0], element, wide)
        if given.element != element:
            wider = _REAL_BITS[element] > _REAL_BITS[given.element]
            given = given.to(element, "fpext" if wider else "fptrunc")
        assert wide >= given.wide
        if given.wide == wide:
            return given
        kind = self.type(element, True)
        first = self.put(element, True, f"insertelement {kind} poison, {given}, i32 0")
        every = f"<{self.lanes} x i32> zeroinitializer"
        return self.put(element, True, f"shufflevector {first}, {kind} poison, {every}")

    def _alike(self, *operands: Operand, wide: bool = False) -> list[Value]:
        """All in the type of the first that fills the lanes."""
        known = sorted(
            (each for each in operands if isinstance(each, Value)), key=lambda v: -v.wide
        )
        first = known[0] if known else self.value(0.0)
        element = first.element if first.wide or first.element not in _REAL_BITS else ""
        return [self.value(each, element, wide or first.wide) for each in operands]

    def binary(self, op: str, *operands: Operand) -> Value:
        a, b = self._alike(*operands)
        real = a.element in _REAL_BITS
        if op in _COMPARISONS:
            test = ("fcmp " if real else "icmp ") + _COMPARISONS[op][not real]
            return self.put(TRUTH, a.wide, f"{test} {a}, {b.name}")
        return self.put(a.element, a.wide, f"{_ON_NUMBERS[op] if real else op} {a}, {b.name}")

    def call(self, intrinsic: str, *operands: Operand) -> Value:
        given = self._alike(*operands)
        element, wide = given[0].element, given[0].wide
        kind = self.type(element, wide)
        name = f"@llvm.{intrinsic}.{f'v{self.lanes}' * wide}f{_REAL_BITS[element]}"
        self.declarations.add(f"declare {kind} {name}({', '.join([kind] * len(given))})")
        return self.put(element, wide, f"call {kind} {name}({', '.join(map(str, given))})")

    def where(self, condition: Value, yes: Operand, no: Operand) -> Value:
        a, b = self._alike(yes, no, wide=condition.wide)
        return self.put(a.element, a.wide, f"select {condition}, {a}, {b}")

    def variable(self, start: Operand, element: str = "", wide: bool = False) -> Variable:
        return Variable(self, start, element or (self.real if wide else NUMBER), wide)

    def _branch(self, instruction: str, then: str) -> None:
        """End the present basic block, and begin the one labelled `then`."""
        self.lines += instruction, f"{then[1:]}:"
        self._written = {}

    def _jump(self, label: str, then: str) -> None:
        self._branch(f"br label {label}", then)

    @contextmanager
    def when(self, condition: Value) -> Iterator[Callable[[], None]]:
        """Yields a function that begins the other way."""
        yes, no, end = self.fresh(), self.fresh(), self.fresh()
        self._branch(f"br {condition}, label {yes}, label {no}", yes)
        ways = [no]
        yield lambda: self._jump(end, ways.pop())
        for label in *ways, end:
            self._jump(end, label)

    @contextmanager
    def loop(self, start: Operand, stop: Operand, down: bool = False) -> Iterator[Value]:
        """Over range(start, stop), or its reverse, which must not be empty."""
        first, last = (stop - 1, start) if down else (start, stop - 1)
        counter, top, end = self.variable(first, INTEGER), self.fresh(), self.fresh()
        self._jump(top, top)
        place = counter.value
        yield place
        counter.value = place + (-1 if down else 1)
        self._branch(f"br {self.binary('eq', place, last)}, label {end}, label {top}", end)

    @contextmanager
    def each(self, count: Value) -> Iterator[Value]:
        """Over range(count), which may be empty."""
        with self.when(count > 0), self.loop(0, count) as place:
            yield place
