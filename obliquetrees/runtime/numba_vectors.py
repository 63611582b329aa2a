"""The compiled twins of `vectors`, by Numba's extension interface and LLVM's portable vectors."""

from __future__ import annotations

import hashlib
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from obliquetrees.runtime.vectors import LANES

SOURCE = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()

_INT32 = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        entry = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(entry, LANES))


class _Call:
    """One call that is being compiled. Its methods take the places of arguments."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds, self.values = signature.args, values

    def address(self, place: int, index: Any, stride: int, length: int) -> Any:
        """Of `array[index]`, as a pointer to a vector of this length."""
        context, builder = self.context, self.builder
        array = context.make_array(self.kinds[place])(context, builder, self.values[place])
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, index, builder.extract_value(array.shape, 0))
        first = builder.gep(array.data, [builder.mul(index, index.type(stride))])
        entry = context.get_data_type(self.kinds[place].dtype)
        return builder.bitcast(first, ir.VectorType(entry, length).as_pointer())

    def row(self, place: int, length: int = LANES) -> Any:
        """The address of the row that the next argument names."""
        return self.address(place, self.values[place + 1], length, length)

    def vector(self, place: int) -> Any:
        """An argument, repeated if it is a number."""
        value = self.values[place]
        if isinstance(value.type, ir.VectorType):
            return value
        blank = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
        first = self.builder.insert_element(blank, value, _INT32(0))
        return self.shuffled(first, blank, [0] * LANES)

    def shuffled(self, first: Any, second: Any, lanes: Any) -> Any:
        order = ir.Constant(ir.VectorType(_INT32, len(lanes)), list(lanes))
        return self.builder.shuffle_vector(first, second, order)


def _code(generate: Callable[[_Call], Any]) -> Callable[..., Any]:
    return lambda *call: generate(_Call(*call))


@intrinsic
def load(typing_context: Any, rows: Any, row: Any) -> Any:
    code = _code(lambda call: call.builder.load(call.row(0), align=1))
    return _Vector(rows.dtype)(rows, types.intp), code


@intrinsic
def store(typing_context: Any, rows: Any, row: Any, vector: Any) -> Any:
    def generate(call: _Call) -> Any:
        call.builder.store(call.values[2], call.row(0), align=1)
        return call.context.get_dummy_value()

    return types.none(rows, types.intp, _Vector(rows.dtype)), _code(generate)


@intrinsic
def repeat(typing_context: Any, number: Any) -> Any:
    return _Vector(number)(number), _code(lambda call: call.vector(0))


def _extreme(comparison: str) -> Any:
    def generate(call: _Call) -> Any:
        return call.builder.select(
            call.builder.fcmp_ordered(comparison, *call.values), *call.values
        )

    return intrinsic(lambda _, vector, other: (vector(vector, vector), _code(generate)))


least, greatest = _extreme("<"), _extreme(">")


@intrinsic
def take_pairs(typing_context: Any, values: Any, first: Any, places: Any, row: Any) -> Any:
    def generate(call: _Call) -> Any:
        builder, start, parts = call.builder, call.values[1], []
        entry = call.context.get_data_type(places.dtype)
        listed = builder.bitcast(call.row(2, LANES // 2), entry.as_pointer())
        for lane in range(LANES // 2):
            place = builder.zext(builder.load(builder.gep(listed, [_INT32(lane)])), start.type)
            parts.append(builder.load(call.address(0, builder.add(start, place), 1, 2), align=1))
        while len(parts) > 1:
            lanes = range(2 * parts[0].type.count)
            parts = [call.shuffled(*pair, lanes) for pair in zip(parts[::2], parts[1::2])]  # noqa: B905
        return parts[0]

    return _Vector(values.dtype)(values, types.intp, places, types.intp), _code(generate)


@intrinsic
def pack_bits(typing_context: Any, truths: Any) -> Any:
    return types.uint32(truths), _code(lambda call: call.builder.bitcast(call.values[0], _INT32))


def _define(operation: Any, instruction: str, *leading: str, **options: Any) -> None:
    def typer(first: Any, second: Any) -> Any:
        if not isinstance(first, _Vector) or second not in (first, first.dtype):
            return None
        return _Vector(types.boolean) if instruction == "fcmp_ordered" else first

    def generate(call: _Call) -> Any:
        build = getattr(call.builder, instruction)
        return build(*leading, call.vector(0), call.vector(1), **options)

    type_callable(operation)(lambda context: typer)
    lower_builtin(operation, _Vector, types.Any)(_code(generate))


# A product and a sum may be rounded once, where the processor can do that.
_define(operator.add, "fadd", flags=["contract"])
_define(operator.sub, "fsub")
_define(operator.mul, "fmul", flags=["contract"])
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.lshift, "shl")
_define(operator.rshift, "lshr")
_define(operator.lt, "fcmp_ordered", "<")
_define(operator.le, "fcmp_ordered", "<=")
_define(operator.gt, "fcmp_ordered", ">")
