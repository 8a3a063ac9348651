"""Vectors of eight doubles as a Numba type, so that a driver reads like code for one run.

Numba's own vectoriser gives up on loops that branch. LLVM maps these vectors to whatever the processor
has: one AVX-512 register, two of AVX, or four of SSE or NEON.

``Lanes`` take + - * / and comparisons, with each other or with numbers. ``Mask`` takes & | ~.
``Rows`` point at lanes in memory: ``rows[i]``, ``rows[i, lane]``, and ``rows + i`` for those from i on.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Annotated, Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

WIDTH = 8

Lanes = Annotated[Any, "lanes"]
Mask = Annotated[Any, "mask"]
Rows = Annotated[Any, "rows"]

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
BITS = ir.IntType(WIDTH)
FLAGS = ir.VectorType(ir.IntType(1), WIDTH)

_INDEX = ir.IntType(32)
_FUSED = ("contract",)


class LanesType(types.Type):
    machine = VECTOR


class MaskType(types.Type):
    machine = FLAGS


class RowsType(types.Type):
    machine = VECTOR.as_pointer()


@register_model(LanesType)
@register_model(MaskType)
@register_model(RowsType)
class PlainModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.machine)


LANES, MASK, ROWS = LanesType("lanes"), MaskType("mask"), RowsType("rows")
_NUMBER = (LanesType, types.Number)


def as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return lanes as they are, and a number in every lane."""
    return value if kind == LANES else _spread(builder, context.cast(builder, value, kind, types.float64))


def _spread(builder: Any, number: Any) -> Any:
    one = builder.insert_element(VECTOR(None), number, _INDEX(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INDEX, WIDTH)(None))


def _define(function: Any, result: Any, *kinds: Any) -> Callable[[Any], None]:
    """Give a function a meaning for some types. ``_NUMBER`` is lanes, or a number spread over them."""
    own = (LanesType, MaskType, RowsType)
    is_builtin = function.__module__ != __name__

    def register(generate: Any) -> None:
        class Typing(AbstractTemplate):
            def generic(self, arguments: Any, keywords: Any) -> Any:
                fits = len(arguments) == len(kinds) and all(map(isinstance, arguments, kinds))
                if fits and (not is_builtin or any(isinstance(x, own) for x in arguments)):
                    return result(*arguments)
                return None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            triples = zip(kinds, signature.args, values, strict=True)
            values = [as_lanes(context, builder, t, v) if kind is _NUMBER else v for kind, t, v in triples]
            outcome = generate(builder, *values)
            return context.get_dummy_value() if result is types.none else outcome

        infer_global(function)(Typing)
        for choice in product(*(kind if kind is _NUMBER else (kind,) for kind in kinds)):
            if not is_builtin or any(kind in own for kind in choice):
                lower_builtin(function, *choice)(lower)

    return register


def every(number: Any) -> Lanes:
    """Return a number in every lane."""


def where(mask: Mask, if_set: Any, if_clear: Any) -> Lanes:
    """Choose lane by lane."""


def larger(a: Any, b: Any) -> Lanes:
    """Return the larger in each lane, and ``b`` where either is not a number."""


def smaller(a: Any, b: Any) -> Lanes:
    """Return the smaller in each lane, and ``b`` where either is not a number."""


def whole_part(a: Lanes) -> Lanes:
    """Round each lane down."""


def rough_power(base: Lanes, exponent: Any) -> Lanes:
    """Return a power of a positive base within a few per cent, which is enough to choose a step."""


def with_lane(a: Lanes, lane: int, number: float) -> Lanes:
    """Replace one lane. To store it alone and then load all would stall the processor."""


def any_lane(mask: Mask) -> Any:
    """Tell whether some lane is set."""


def combine(rows: Rows, stride: int, weights: tuple[float, ...]) -> Lanes:
    """Return the sum of ``weights[s] * rows[s * stride]``."""


def prefetch(numbers: Any, place: int) -> None:
    """Start to bring a place in an array into the cache, to be written later. It may lie past the end."""


def _intrinsic(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(VECTOR, [VECTOR])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [value]
    )


def _rough_power(builder: Any, base: Any, exponent: Any) -> Any:
    # The upper half of a double, read as an integer, is nearly linear in its logarithm.
    longs, shorts = ir.VectorType(ir.IntType(64), WIDTH), ir.VectorType(_INDEX, WIDTH)
    half, one = longs([32] * WIDTH), VECTOR([float(0x3FF00000)] * WIDTH)
    upper = builder.trunc(builder.lshr(builder.bitcast(base, longs), half), shorts)
    scaled = builder.fadd(builder.fmul(builder.fsub(builder.sitofp(upper, VECTOR), one), exponent), one)
    return builder.bitcast(builder.shl(builder.zext(builder.fptosi(scaled, shorts), longs), half), VECTOR)


def _combine(builder: Any, rows: Any, stride: Any, weights: Any) -> Any:
    total = None
    for s, weight in enumerate(cgutils.unpack_tuple(builder, weights)):
        row = builder.load(builder.gep(rows, [builder.mul(stride, stride.type(s))]))
        term = builder.fmul(_spread(builder, weight), row, flags=_FUSED)
        total = term if total is None else builder.fadd(total, term, flags=_FUSED)
    return total


def _prefetch(builder: Any, numbers: Any, place: Any) -> None:
    address = builder.bitcast(builder.gep(numbers, [place]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for_writing, second_level, as_data = _INDEX(1), _INDEX(2), _INDEX(1)
    builder.call(function, [address, for_writing, second_level, as_data])


def _cell(builder: Any, rows: Any, place: Any) -> Any:
    row, lane = cgutils.unpack_tuple(builder, place)
    return builder.gep(builder.bitcast(builder.gep(rows, [row]), ir.DoubleType().as_pointer()), [lane])


def _bit(builder: Any, mask: Any, lane: Any) -> Any:
    bits = builder.zext(builder.bitcast(mask, BITS), lane.type)
    return builder.trunc(builder.lshr(bits, lane), ir.IntType(1))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, LANES, _NUMBER, _NUMBER)(
            lambda b, x, y, op=_instruction: getattr(b, op)(x, y, flags=_FUSED)
        )
for _name, _relation in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), MASK, _NUMBER, _NUMBER)(
        lambda b, x, y, op=_relation: b.fcmp_ordered(op, x, y)
    )
for _function in (operator.and_, operator.iand):
    _define(_function, MASK, MaskType, MaskType)(lambda b, x, y: b.and_(x, y))
for _function in (operator.or_, operator.ior):
    _define(_function, MASK, MaskType, MaskType)(lambda b, x, y: b.or_(x, y))
_define(operator.invert, MASK, MaskType)(lambda b, x: b.xor(x, FLAGS([1] * WIDTH)))
_define(operator.neg, LANES, LanesType)(lambda b, x: b.fneg(x))
_define(abs, LANES, LanesType)(lambda b, x: _intrinsic(b, "fabs", x))

_define(operator.add, ROWS, RowsType, types.Integer)(lambda b, rows, i: b.gep(rows, [i]))
_define(operator.getitem, LANES, RowsType, types.Integer)(lambda b, rows, i: b.load(b.gep(rows, [i])))
_define(operator.getitem, types.float64, RowsType, types.BaseTuple)(
    lambda b, rows, at: b.load(_cell(b, rows, at))
)
_define(operator.getitem, types.float64, LanesType, types.Integer)(
    lambda b, x, lane: b.extract_element(x, lane)
)
_define(operator.getitem, types.boolean, MaskType, types.Integer)(_bit)
_define(operator.setitem, types.none, RowsType, types.Integer, _NUMBER)(
    lambda b, rows, i, x: b.store(x, b.gep(rows, [i]))
)
_define(operator.setitem, types.none, RowsType, types.BaseTuple, types.Float)(
    lambda b, rows, at, x: b.store(x, _cell(b, rows, at))
)

_define(every, LANES, _NUMBER)(lambda b, x: x)
_define(where, LANES, MaskType, _NUMBER, _NUMBER)(lambda b, mask, x, y: b.select(mask, x, y))
_define(larger, LANES, _NUMBER, _NUMBER)(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_define(smaller, LANES, _NUMBER, _NUMBER)(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_define(whole_part, LANES, LanesType)(lambda b, x: _intrinsic(b, "floor", x))
_define(rough_power, LANES, _NUMBER, _NUMBER)(_rough_power)
_define(with_lane, LANES, LanesType, types.Integer, types.Float)(
    lambda b, x, lane, number: b.insert_element(x, number, lane)
)
_define(any_lane, types.boolean, MaskType)(
    lambda b, mask: b.icmp_unsigned("!=", b.bitcast(mask, BITS), BITS(0))
)
_define(prefetch, types.none, types.CPointer, types.Integer)(_prefetch)
_define(combine, LANES, RowsType, types.Integer, types.UniTuple)(_combine)
