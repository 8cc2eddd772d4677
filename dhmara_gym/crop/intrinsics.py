"""Operations that the crop's loops need in order to be vectorised, and that numba lacks."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _binary(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 2)
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, arguments, fastmath=("nnan", "nsz"))

    return types.float64(types.float64, types.float64), generate


@intrinsic
def least(typing_context: Any, x: Any, y: Any) -> Any:
    """`min(x, y)` for floats that are not NaN."""
    return _binary("llvm.minnum.f64")


@intrinsic
def greatest(typing_context: Any, x: Any, y: Any) -> Any:
    """`max(x, y)` for floats that are not NaN."""
    return _binary("llvm.maxnum.f64")


@intrinsic(prefer_literal=True)
def read_tuple(typing_context: Any, array: Any, start: Any, length: Any) -> Any:
    """`length` floats of a contiguous array as a tuple, which stays in registers."""
    if not isinstance(length, types.IntegerLiteral):
        return None  # numba then tries again with the constant
    kind = types.UniTuple(types.float64, length.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        first = builder.gep(data, [arguments[1]])
        values = [builder.load(cgutils.gep(builder, first, offset)) for offset in range(kind.count)]
        return context.make_tuple(builder, kind, values)

    return kind(array, types.intp, length), generate


@intrinsic
def wide(typing_context: Any, lanes: Any) -> Any:
    """`lanes` itself. The calling function may then use 512-bit vectors; on Intel, LLVM would stop at 256."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` takes only the attributes that it lists.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return arguments[0]

    return lanes(lanes), generate
