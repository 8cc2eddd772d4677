"""This module keeps a value for each place in a batch of farms, where the farms may differ and change."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dhmara_gym.support.jit import compiled


class FarmRows:
    """An array with a row for each place. The row of a farm is made once, by `make(farm)`.

    Attributes:
        rows: The array, which `move` changes in place.
    """

    def __init__(self, make: Callable[[Any], Any], farms: Sequence[Any]) -> None:
        self._make, self._made = make, WeakKeyDictionary[Any, Any]()
        self.rows = np.array([self._row(farm) for farm in farms], order="C")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_made": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _made=WeakKeyDictionary())

    def __contains__(self, farm: Any) -> bool:
        return farm in self._made

    def move(self, f: int, farm: Any) -> None:
        """Put another farm in place `f`."""
        self.rows[f] = self._row(farm)

    def made(self, farm: Any) -> Any:
        """Return what `make` gives for a farm. It is kept for as long as the farm exists."""
        if (made := self._made.get(farm)) is None:
            made = self._made[farm] = self._make(farm)
        return made

    def _row(self, farm: Any) -> Any:
        return self.made(farm)


class KernelTable(NamedTuple):
    """The form in which a kernel gets `FarmTuples`. It reads a farm's tuple with `own`."""

    first: Any  # the first farm's tuple, whose type all the others have
    rows: np.ndarray | None  # the tuples as machine words, or None where all farms are the first


class FarmTuples(FarmRows):
    """A tuple of arrays and numbers for each place, for kernels. The arrays' shapes may differ by farm.

    numba's own lists count references at every access, which costs more than a field's day. So a row holds
    the tuple as compiled code does, with the addresses of its arrays, and this object keeps those alive.

    Attributes:
        table: What to pass to a kernel.
    """

    def __init__(self, make: Callable[[Any], Any], farms: Sequence[Any], differ: bool) -> None:
        self._make, self._made, self._words = make, WeakKeyDictionary(), WeakKeyDictionary[Any, np.ndarray]()
        self._farms, self._first = list(farms if differ else ()), self.made(farms[0])
        self.rows = np.array([self._row(farm) for farm in self._farms])
        self.table = KernelTable(self._first, self.rows if differ else None)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_words": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"_words": WeakKeyDictionary()})
        for f, farm in enumerate(self._farms):  # the copied addresses are those of the original
            self.move(f, farm)

    def move(self, f: int, farm: Any) -> None:
        super().move(f, farm)
        self._farms[f] = farm

    def _row(self, farm: Any) -> np.ndarray:
        if farm not in self._words:
            words = np.zeros(_MOST_WORDS, np.int64)
            self._words[farm] = words[: _pack(self._first, self.made(farm), words)].copy()
        return self._words[farm]


_MOST_WORDS = 256


@intrinsic
def own(typing_context: Any, table: Any, f: Any) -> Any:
    """Return the tuple of the farm in place `f` of a `KernelTable`."""
    first, rows = table.types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if rows is types.none:
            return builder.extract_value(arguments[0], 0)
        array = context.make_array(rows)(context, builder, builder.extract_value(arguments[0], 1))
        row = builder.gep(array.data, [builder.mul(arguments[1], builder.extract_value(array.shape, 1))])
        return builder.load(builder.bitcast(row, context.get_value_type(first).as_pointer()), align=8)

    return first(table, types.intp), generate


@intrinsic
def prefetch(typing_context: Any, row: Any) -> Any:
    """Ask the processor to fetch the start of `row`, which a later farm in a loop will need."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = builder.bitcast(
            context.make_array(row)(context, builder, arguments[0]).data, cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [data.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in (0, 40):  # a day's row can reach into the next cache line
            builder.call(function, [cgutils.gep(builder, data, offset), *map(cgutils.int32_t, (0, 3, 1))])
        return context.get_dummy_value()

    return types.void(row), generate


@intrinsic
def _write_words(typing_context: Any, first: Any, item: Any, words: Any) -> Any:
    if item != first:
        return None  # numba then raises a TypingError

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(item)
        size = -(-context.get_abi_sizeof(kind) // 8)
        assert size <= _MOST_WORDS
        data = context.make_array(words)(context, builder, arguments[2]).data
        builder.store(arguments[1], builder.bitcast(data, kind.as_pointer()), align=8)
        return context.get_constant(types.intp, size)

    return types.intp(first, item, words), generate


@compiled
def _pack(first: Any, item: Any, words: np.ndarray) -> int:
    """Write an `item` of the same type as `first` into `words`, and return how many it takes."""
    return _write_words(first, item, words)
