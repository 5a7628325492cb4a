"""What the kernels need and Numba lacks: four-wide vectors, atomic counters, a call by address."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INT = ir.IntType(32)
_FUSE = ("contract",)


class _Quad(types.Type):
    """Four float64 in one register. LLVM splits it on processors with narrower ones."""

    def __init__(self) -> None:
        super().__init__(name="fempattern.quad")


@register_model(_Quad)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


quad = _Quad()


def _address(context: Any, builder: Any, signature: Any, args: Any, step: int = 1) -> Any:
    """Of element `step * args[1]` in the contiguous array `args[0]`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(data, [builder.mul(index, index.type(step))])


def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(_address(context, builder, signature, args, 4), _VECTOR.as_pointer())


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, 4), lanes))


def _splat(builder: Any, value: Any) -> Any:
    return _shuffled(builder, builder.insert_element(_VECTOR(None), value, _INT(0)), [0] * 4)


@intrinsic
def zeros(_: Any) -> Any:
    return quad(), lambda *_: _VECTOR(None)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """array[4*row : 4*row + 4]"""
    return quad(array, row), lambda *call: call[1].load(_row(*call), align=8)


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """array[4*row : 4*row + 4] = value"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _row(context, builder, signature, args), align=8)

    return types.void(array, row, quad), emit


@intrinsic
def add(_: Any, left: Any, right: Any) -> Any:
    return quad(quad, quad), lambda _, builder, __, args: builder.fadd(*args)


@intrinsic
def add_scaled(_: Any, total: Any, vector: Any, factor: Any) -> Any:
    """total + vector * factor"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(args[1], _splat(builder, args[2]), flags=_FUSE)
        return builder.fadd(args[0], product, flags=_FUSE)

    return quad(quad, quad, types.float64), emit


@intrinsic
def gather(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _VECTOR(None)
        for lane, value in enumerate(args):
            vector = builder.insert_element(vector, value, _INT(lane))
        return vector

    return quad(*[types.float64] * 4), emit


@intrinsic
def dot(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = builder.fmul(*args)
        for lanes in ([2, 3, 0, 1], [1, 0, 3, 2]):
            total = builder.fadd(total, _shuffled(builder, total, lanes))
        return builder.extract_element(total, _INT(0))

    return types.float64(quad, quad), emit


@intrinsic
def peek(_: Any, counters: Any, index: Any) -> Any:
    """Read a counter, and see everything written before it was raised."""
    return types.int64(counters, index), lambda *call: call[1].load_atomic(
        _address(*call), "acquire", 8
    )


@intrinsic
def raise_from(_: Any, counters: Any, index: Any, expected: Any) -> Any:
    """Raise a counter by one if it holds `expected`, and say whether it did."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, raised = (
            _address(context, builder, signature, args),
            builder.add(args[2], args[2].type(1)),
        )
        return builder.extract_value(
            builder.cmpxchg(address, args[2], raised, "acq_rel", "acquire"), 1
        )

    return types.boolean(counters, index, types.int64), emit


@intrinsic
def call_loop(_: Any, address: Any, which: Any, count: Any, arrays: Any) -> Any:
    """Call a loop from `expressions.compiler` on a tuple of five contiguous arrays."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        members = zip(arrays, cgutils.unpack_tuple(builder, args[3]), strict=True)
        values = [
            *args[1:3],
            *(context.make_array(k)(context, builder, a).data for k, a in members),
        ]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return types.void(types.intp, types.intp, types.intp, arrays), emit
