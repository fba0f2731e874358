"""A SIMD value for numba: one number for each of `LANES` consecutive scenarios.

Kernels read like scalar code, and LLVM maps each operation to the widest vector instructions that
the processor has. Nothing depends on the auto-vectoriser, which gives up silently on a call, a
branch or two arrays that might overlap. A scalar operand takes the type of the lanes it meets.

`load` and `store` touch consecutive elements and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from esg.core.blocks import HALF, LANES
from esg.kernels.numba_private import cgutils

Lanes: TypeAlias = Any  # numba infers these; `lanes.pyi` says what they allow
_INT32 = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"lanes({dtype}, {width})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _common(*operands: Any) -> LanesType | None:
    found = {operand for operand in operands if isinstance(operand, LanesType)}
    return found.pop() if len(found) == 1 else None


def _spread(context: Any, builder: Any, value: Any, given: Any, lanes: Any) -> Any:
    if isinstance(given, LanesType):
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    scalar = context.cast(builder, value, given, lanes.dtype)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(
        first, empty, ir.Constant(ir.VectorType(_INT32, lanes.width), None)
    )


def _operands(context: Any, builder: Any, given: Any, values: Any) -> list[Any]:
    lanes = _common(*given)
    return [_spread(context, builder, *pair, lanes) for pair in zip(values, given, strict=True)]


def _define(operators: list[Any], on_floats: str, on_integers: str) -> None:
    """Give lanes an operator, named by its IR builder method or its comparison sign."""
    compares = not on_floats.isalpha()

    def result_type(left: Any, right: Any) -> Any:
        lanes = _common(left, right)
        return LanesType(types.boolean, lanes.width) if lanes and compares else lanes

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = _operands(context, builder, signature.args, values)
        floats = isinstance(left.type.element, ir.FloatType | ir.DoubleType)
        if compares:
            compare = builder.fcmp_ordered if floats else builder.icmp_unsigned
            return compare(on_floats, left, right)
        return getattr(builder, on_floats if floats else on_integers)(left, right)

    for function in operators:
        type_callable(function)(lambda context: result_type)
        for pair in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
            lower_builtin(function, *pair)(lower)


_define([operator.add, operator.iadd], "fadd", "add")
_define([operator.sub, operator.isub], "fsub", "sub")
_define([operator.mul, operator.imul], "fmul", "mul")
_define([operator.truediv, operator.itruediv], "fdiv", "udiv")
_define([operator.and_, operator.iand], "none", "and_")
_define([operator.or_, operator.ior], "none", "or_")
_define([operator.xor, operator.ixor], "none", "xor")
_define([operator.lshift], "none", "shl")
_define([operator.rshift], "none", "lshr")
_define([operator.lt], "<", "<")
_define([operator.le], "<=", "<=")
_define([operator.gt], ">", ">")
_define([operator.ge], ">=", ">=")


def _operation(define: Callable[..., Any]) -> Callable[..., Lanes]:
    compiled: Callable[..., Lanes] = intrinsic(define)
    return compiled


def _llvm(name: str, *given: Any) -> Any:
    """Type and lower a call to one of LLVM's element-wise intrinsics."""
    lanes: Any = _common(*given)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature.args, values)
        vector = operands[0].type
        kind = "f" if lanes.dtype in types.real_domain else "i"
        suffix = f"v{lanes.width}{kind}{lanes.dtype.bitwidth}"
        declared = ir.FunctionType(vector, [vector] * len(operands))
        function = cgutils.get_or_insert_function(builder.module, declared, f"llvm.{name}.{suffix}")
        return builder.call(function, operands)

    return lanes(*given), lower


@_operation
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""
    return _llvm("fma", a, b, c)


@_operation
def sqrt(typing: Any, x: Any) -> Any:
    return _llvm("sqrt", x)


@_operation
def absolute(typing: Any, x: Any) -> Any:
    return _llvm("fabs", x)


@_operation
def reverse_bits(typing: Any, x: Any) -> Any:
    return _llvm("bitreverse", x)


@_operation
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Choose lane by lane. At least one of the two choices must be lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = _operands(context, builder, signature.args[1:], values[1:])
        return builder.select(values[0], *choices)

    lanes: Any = _common(yes, no)
    return lanes(mask, yes, no), lower


def _extreme(sign: str, a: Any, b: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = _operands(context, builder, signature.args, values)
        return builder.select(builder.fcmp_ordered(sign, right, left), right, left)

    lanes: Any = _common(a, b)
    return lanes(a, b), lower


@_operation
def maximum(typing: Any, a: Any, b: Any) -> Any:
    """The larger. A NaN in `a` survives, so a floor never hides one."""
    return _extreme(">", a, b)


@_operation
def minimum(typing: Any, a: Any, b: Any) -> Any:
    """The smaller. A NaN in `a` survives."""
    return _extreme("<", a, b)


@_operation
def any_lane(typing: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(mask.width)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(mask), lower


@_operation
def lane_numbers(typing: Any) -> Any:
    """0, 1, 2 and so on, as uint64."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(ir.VectorType(ir.IntType(64), LANES), list(range(LANES)))

    return LanesType(types.uint64, LANES)(), lower


def _conversion(x: Any, target: Any, given: Any) -> Any:
    source = x.dtype
    wider = target.bitwidth > source.bitwidth
    if source in types.real_domain:
        instruction = "fpext" if wider else "fptrunc"
    elif target in types.real_domain:
        instruction = "sitofp"
    else:
        instruction = "zext" if wider else "trunc"

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return values[0] if source == target else getattr(builder, instruction)(values[0], vector)

    return LanesType(target, x.width)(x, given), lower


@_operation
def convert(typing: Any, x: Any, dtype: Any) -> Any:
    """Float to float, integer to integer, or integer (read as signed) to float."""
    return _conversion(x, dtype.instance_type, dtype)


@_operation
def like(typing: Any, x: Any, other: Any) -> Any:
    """Converted to the type of an array or of other lanes."""
    return _conversion(x, other.dtype, other)


@_operation
def view(typing: Any, x: Any, dtype: Any) -> Any:
    """The same bits as another type of the same width."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return LanesType(dtype.instance_type, x.width)(x, dtype), lower


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: Any) -> Any:
    kind, index_kinds = signature.args[:2]
    array = context.make_array(kind)(context, builder, values[0])
    index = [
        context.cast(builder, value, given, types.intp)
        for value, given in zip(cgutils.unpack_tuple(builder, values[1]), index_kinds, strict=True)
    ]
    index += [context.get_constant(types.intp, 0)] * (kind.ndim - len(index))
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(pointer, context.get_value_type(lanes).as_pointer())


@_operation
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, value), align=1)

    fits = array.layout == "C" and array.mutable and value.dtype == array.dtype
    return (types.void(array, index, value), lower) if fits else None


def _sources(width: int) -> tuple[Callable[..., Lanes], Callable[..., Lanes]]:
    """The two operations that choose a width. All others follow their operands."""

    def load(typing: Any, array: Any, index: Any) -> Any:
        """Read lanes from a C-ordered array. Trailing zeros of the index tuple may be left out."""
        lanes = LanesType(array.dtype, width)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, signature, values, lanes), align=1)

        return (lanes(array, index), lower) if array.layout == "C" else None

    def splat(typing: Any, value: Any, dtype: Any) -> Any:
        """The same scalar in every lane."""
        lanes = LanesType(dtype.instance_type, width)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _spread(context, builder, values[0], signature.args[0], lanes)

        return lanes(value, dtype), lower

    return _operation(load), _operation(splat)


load, splat = _sources(LANES)
load_half, splat_half = _sources(HALF)  # for a kernel with too much state for the registers
