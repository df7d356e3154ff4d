"""Eight floats at a time, for the loops of the simplex.

Those loops are often shorter than the 32 entries that the compiler's own vector code takes in one
turn, and would run in its scalar remainder. These operations are LLVM's portable vector
instructions, which it splits to suit the processor. Arithmetic and comparisons work lane by lane,
and a plain number stands for eight copies of itself.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from tiltproof.solvers.interpret import stand_in, step
from tiltproof.solvers.linear import plain_lanes

LANES = plain_lanes.LANES

_INDEX, _LANE = ir.IntType(64), ir.IntType(32)
_FLOATS, _FLAGS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)


class _Vector(types.Type):  # type: ignore[misc]
    """Eight floats or eight flags, held in registers."""


_floats, _flags = _Vector("float_lanes"), _Vector("flag_lanes")


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _floats else _FLAGS)


@step
def padded(count: int) -> int:
    """The length that an array of `count` entries needs behind it, for `store` to fill it."""
    return (count + LANES - 1) & -LANES


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that emits instructions callable from kernels.

    It needs a namesake in `plain_lanes`.
    """

    def emit_as_intrinsic(emit: Callable[..., Any]) -> Any:
        lower = _lowering(emit, parameters)
        typers = (
            lambda context, a: (result(a), lower),
            lambda context, a, b: (result(a, b), lower),
            lambda context, a, b, c: (result(a, b, c), lower),
            lambda context, a, b, c, d: (result(a, b, c, d), lower),
        )
        operation = intrinsic(typers[len(parameters) - 1])
        return stand_in(operation, getattr(plain_lanes, emit.__name__))

    return emit_as_intrinsic


def _lowering(emit: Callable[..., Any], parameters: tuple[Any, ...]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = zip(values, signature.args, parameters, strict=True)
        emitted = emit(builder, *(_convert(context, builder, *each) for each in arguments))
        return context.get_dummy_value() if emitted is None else emitted

    return lower


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if wanted is types.Array:
        if (given.dtype, given.layout) != (types.float64, "C"):
            raise TypeError(f"Lanes need a contiguous array of floats, not {given}.")
        return context.make_array(given)(context, builder, value).data
    if wanted == _floats and given != _floats:
        return _repeat(builder, context.cast(builder, value, given, types.float64))
    return context.cast(builder, value, given, wanted)


def _repeat(builder: Any, value: Any) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _LANE(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_LANE, LANES)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(get_or_insert_function(builder.module, signature, name), arguments)


def _address(builder: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at]), _FLOATS.as_pointer())


def _pick(builder: Any, sign: str, kept: Any, rival: Any) -> Any:
    return builder.select(builder.fcmp_ordered(sign, rival, kept), rival, kept)


def _fold(builder: Any, lanes: Any, merge: Callable[[Any, Any], Any]) -> Any:
    for distance in (4, 2, 1):
        swap = ir.VectorType(_LANE, LANES)([lane ^ distance for lane in range(LANES)])
        lanes = merge(lanes, builder.shuffle_vector(lanes, lanes, swap))
    return builder.extract_element(lanes, _LANE(0))


@_operation(_floats, _floats)
def repeat(builder: Any, number: Any) -> Any:
    return number


@_operation(_floats, types.int64)
def indices(builder: Any, at: Any) -> Any:
    """at, at + 1, and so on."""
    start = _repeat(builder, builder.sitofp(at, ir.DoubleType()))
    return builder.fadd(start, _FLOATS([float(lane) for lane in range(LANES)]))


@_operation(_floats, types.Array, types.int64)
def load(builder: Any, data: Any, at: Any) -> Any:
    """Eight entries of a padded array."""
    return builder.load(_address(builder, data, at), align=8)


@_operation(_floats, types.Array, types.int64, types.int64)
def load_until(builder: Any, data: Any, at: Any, end: Any) -> Any:
    """Eight entries of any array. Those from `end` on are not read, and count as zero."""
    lanes = ir.VectorType(_INDEX, LANES)(list(range(LANES)))
    wanted = builder.icmp_signed("<", lanes, _repeat(builder, builder.sub(end, at)))
    arguments = _address(builder, data, at), _LANE(8), wanted, _FLOATS(None)
    return _call(builder, "llvm.masked.load.v8f64.p0", _FLOATS, *arguments)


@_operation(_floats, types.Array, types.int64, types.int64, types.int64)
def load_spaced(builder: Any, data: Any, at: Any, spacing: Any, last: Any) -> Any:
    """Entries at, at + spacing, and so on, as down a column. Any beyond `last` repeat that one."""
    lanes = _FLOATS(None)
    for lane in range(LANES):
        index = builder.select(builder.icmp_signed("<", at, last), at, last)
        lanes = builder.insert_element(lanes, builder.load(builder.gep(data, [index])), _LANE(lane))
        at = builder.add(at, spacing)
    return lanes


@_operation(types.none, types.Array, types.int64, _floats)
def store(builder: Any, data: Any, at: Any, lanes: Any) -> None:
    """Write eight entries of a padded array."""
    builder.store(lanes, _address(builder, data, at), align=8)


@_operation(_floats, _flags, _floats, _floats)
def where(builder: Any, flags: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(flags, chosen, otherwise)


@_operation(_floats, _floats, _floats)
def larger(builder: Any, kept: Any, rival: Any) -> Any:
    """The larger in each lane. A NaN rival loses."""
    return _pick(builder, ">", kept, rival)


@_operation(_floats, _floats, _floats)
def smaller(builder: Any, kept: Any, rival: Any) -> Any:
    """The smaller in each lane. A NaN rival loses."""
    return _pick(builder, "<", kept, rival)


@_operation(types.float64, _floats)
def highest(builder: Any, lanes: Any) -> Any:
    return _fold(builder, lanes, partial(_pick, builder, ">"))


@_operation(types.float64, _floats)
def lowest(builder: Any, lanes: Any) -> Any:
    return _fold(builder, lanes, partial(_pick, builder, "<"))


@_operation(types.float64, _floats)
def total(builder: Any, lanes: Any) -> Any:
    return _fold(builder, lanes, builder.fadd)


@_operation(types.int64, _flags)
def first_lane(builder: Any, flags: Any) -> Any:
    """The first lane that is flagged, or LANES if none is."""
    bits = builder.zext(builder.bitcast(flags, ir.IntType(LANES)), _INDEX)
    bits = builder.or_(bits, _INDEX(1 << LANES))
    return _call(builder, "llvm.cttz.i64", _INDEX, bits, ir.IntType(1)(1))


def _define(symbol: Any, result: Any, operand: Any, emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda context: lambda a, b: result if operand in (a, b) else None)
    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(symbol, *kinds)(_lowering(emit, (operand, operand)))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), _floats, _floats, _arithmetic(f"f{_name}"))
_define(operator.truediv, _floats, _floats, _arithmetic("fdiv"))
for _name, _sign in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
    _define(getattr(operator, _name), _flags, _floats, _comparison(_sign))
_define(operator.and_, _flags, _flags, lambda builder, a, b: builder.and_(a, b))


@_operation(_floats, _floats)
def magnitude(builder: Any, lanes: Any) -> Any:
    return _call(builder, "llvm.fabs.v8f64", _FLOATS, lanes)


@_operation(_flags, _flags)
def unless(builder: Any, flags: Any) -> Any:
    """The lanes that are not flagged."""
    return builder.xor(flags, _FLAGS([1] * LANES))
