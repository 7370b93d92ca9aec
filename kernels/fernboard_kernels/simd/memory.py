"""Loads and stores for SIMD code.

Nothing checks bounds, unless NUMBA_BOUNDSCHECK=1 is set: then a stray access raises IndexError, as
it does in the rest of the compiled code. The tests use that.
"""

from __future__ import annotations

import zlib
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from fernboard_kernels import numba_internals
from fernboard_kernels.simd.values import INT8, INT32, INT64, RunTime, Value, join


class Memory(RunTime):
    """The elements of a contiguous array, by flat index."""

    def __init__(self, pointer: Value, element: ir.Type, bounds: tuple[Value, ...]) -> None:
        self.builder = pointer.builder
        self.element = element
        self.pointer = pointer
        self.bounds = bounds  # if they are checked: the addresses of the first byte and of the end

    @classmethod
    def at(
        cls, builder: ir.IRBuilder, pointer: ir.Value, element: ir.Type, count: ir.Value
    ) -> Memory:
        """Return `count` elements."""
        typed = Value(builder, builder.bitcast(pointer, element.as_pointer()))
        if not numba_internals.checks_bounds():
            return cls(typed, element, ())
        start = Value(builder, builder.ptrtoint(pointer, INT64))
        return cls(typed, element, (start, start + Value(builder, count) * _bytes(element)))

    @classmethod
    def from_address(cls, address: Value, element: ir.Type, count: int | Value) -> Memory:
        pointer = address.builder.inttoptr(address.llvm, element.as_pointer())
        return cls.at(address.builder, pointer, element, address.number(count).llvm)

    @classmethod
    def table(cls, builder: ir.IRBuilder, name: str, numbers: np.ndarray) -> Memory:
        """Return integers that are compiled into the program."""
        element = ir.IntType(8 * numbers.itemsize)
        name = f"{name}.{numbers.itemsize}.{zlib.crc32(numbers.tobytes()):x}"
        variable = builder.module.globals.get(name)
        if variable is None:
            values = ir.Constant(ir.ArrayType(element, numbers.size), numbers.ravel().tolist())
            variable = numba_internals.global_constant(builder, name, values)
            variable.align = 64
        return cls.at(builder, variable, element, INT64(numbers.size))

    def local(self, count: int, element: ir.Type | None = None) -> Memory:
        """Return room on the stack, by default for elements like these."""
        element = element or self.element
        with self.builder.goto_entry_block():
            pointer = self.builder.alloca(element, count)
        pointer.align = Arena.ALIGNMENT
        return Memory.at(self.builder, pointer, element, INT64(count))

    @property
    def address(self) -> Value:
        return Value(self.builder, self.builder.ptrtoint(self.pointer.llvm, INT64))

    def instead(self, condition: Value, other: Memory) -> Memory:
        """Return this memory if the condition holds, else the other."""
        pointer, *bounds = (
            Value(self.builder, self.builder.select(condition.condition(), mine.llvm, its.llvm))
            for mine, its in zip(
                (self.pointer, *self.bounds), (other.pointer, *other.bounds), strict=True
            )
        )
        return Memory(pointer, self.element, tuple(bounds))

    def view(self, element: ir.Type) -> Memory:
        """Return the same memory as elements of another type."""
        pointer = self.builder.bitcast(self.pointer.llvm, element.as_pointer())
        return Memory(Value(self.builder, pointer), element, self.bounds)

    def opaque(self) -> Memory:
        """Return the same memory, such that LLVM cannot see where it is."""
        return Memory(self.pointer.opaque(), self.element, self.bounds)

    def first(self, count: int | Value) -> Memory:
        """Return so many elements, as an array with bounds of its own."""
        count = self.pointer.number(count)
        self._check(count * _bytes(self.element))
        return Memory.at(self.builder, self.pointer.llvm, self.element, count.llvm)

    def after(self, count: int | Value) -> Memory:
        """Return the memory that starts `count` elements on."""
        pointer = self.builder.gep(self.pointer.llvm, [self.pointer.number(count).llvm])
        return Memory(Value(self.builder, pointer), self.element, self.bounds)

    def __getitem__(self, index: int | Value) -> Value:
        if isinstance(index, Integral) and index < 0:
            raise IndexError("a Memory has no end to count from: use after")
        return Value(self.builder, self.builder.load(self._address(index, self.element)))

    def load(self, index: int | Value, lanes: int) -> Value:
        address = self._address(index, ir.VectorType(self.element, lanes))
        return Value(self.builder, self.builder.load(address, align=1))

    def word(self, index: int | Value) -> Value:
        """Of bytes, return the eight from `index` on as one integer."""
        return self.load(index, 8).view(INT64).lane(0)

    def unsigned(self, index: int | Value) -> Value:
        """Return an element as a 64-bit integer that is not negative."""
        return self[index].to(INT64, unsigned=True)

    def store(self, index: int | Value, value: Value | int) -> None:
        """Store a number, or a vector's lanes from `index` on."""
        if not isinstance(value, Value):
            value = Value(self.builder, ir.Constant(self.element, None)).like(value)
        if value.element != self.element:
            raise TypeError(f"{value!r} cannot be stored among {self.element}: use to or view")
        self.builder.store(value.llvm, self._address(index, value.llvm.type), align=1)

    def copy_from(self, source: Memory, count: Value) -> None:
        for each in (self, source):
            each._check(count * _bytes(self.element))
        numba_internals.raw_memcpy(
            self.builder, self.pointer.llvm, source.pointer.llvm, count.llvm, _bytes(self.element)
        )

    def clear(self, count: int | Value) -> None:
        size = self.pointer.number(count) * _bytes(self.element)
        self._check(size)
        numba_internals.memset(self.builder, self.pointer.llvm, size.llvm, 0)

    def prefetch(self, count: int) -> None:
        """Ask for so many elements to be brought into the nearest cache."""
        kinds = ir.FunctionType(ir.VoidType(), [INT8.as_pointer(), INT32, INT32, INT32])
        function = numba_internals.get_or_insert_function(
            self.builder.module, kinds, "llvm.prefetch.p0"
        )
        for line in range(0, count * _bytes(self.element), Arena.ALIGNMENT):
            at = self.view(INT8).after(line).pointer.llvm
            self.builder.call(function, [at, INT32(0), INT32(3), INT32(1)])

    def take_ticket(self) -> Value:
        """Add one to the first element, atomically, and return what it was."""
        address = self._address(0, self.element)
        return Value(
            self.builder, self.builder.atomic_rmw("add", address, self.element(1), "acq_rel")
        )

    def latest(self) -> Value:
        """Return the first element, which other threads change with `take_ticket`."""
        address = self._address(0, self.element)
        return Value(
            self.builder, self.builder.load_atomic(address, "acquire", _bytes(self.element))
        )

    def scalars(self, indices: Value) -> list[Value]:
        """Return the lanes of a vector of indices.

        They go by way of the stack, behind LLVM's back: a load is cheaper than taking out a lane.
        """
        room = self.local(indices.lanes, indices.element)
        room.store(0, indices)
        return [room.opaque().unsigned(lane) for lane in range(indices.lanes)]

    def gather(self, indices: Value | list[Value], length: int) -> Value:
        """Load a run of `length` elements at each of the indices, and join the runs.

        These are plain loads. They measure faster than x86's gather instruction.
        """
        if isinstance(indices, Value):
            indices = [indices.lane(lane) for lane in range(indices.lanes)]
        return join([self.load(index, length) for index in indices])

    def _address(self, index: int | Value, pointee: ir.Type) -> ir.Value:
        found = self.after(index)
        found._check(_bytes(pointee))
        return found.view(pointee).pointer.llvm

    def _check(self, size: int | Value) -> None:
        if self.bounds:
            first, (start, end) = self.address, self.bounds
            with ((first < start) | (end < first + size) | (first.like(size) < 0)).holds():
                numba_internals.return_exception(
                    self.builder, IndexError, "a vector access is out of bounds"
                )


class Arena:
    """Deals out one block of memory as arrays. With no block, it only adds up their sizes.

    One allocation is best: malloc gives several back to the system, to fault in the next time.
    """

    ALIGNMENT = 64  # bytes

    def __init__(self, used: Value, block: Memory | None = None) -> None:
        self.used = used  # bytes
        self._block = block

    def take(self, element: ir.Type, count: int | Value) -> Memory:
        start, count = self.used, self.used.number(count)
        self.used += count * _bytes(element) + self.ALIGNMENT - 1 & -self.ALIGNMENT
        if self._block is None:
            return Memory.from_address(start, element, count)
        return self._block.view(INT8).after(start).view(element).first(count)


def fields(names: str) -> np.dtype[Any]:
    """Return the type of a `Record`, given its names with spaces between."""
    return np.dtype([(name, np.int64) for name in names.split()])


def words_of(record: np.dtype[Any]) -> int:
    return record.itemsize // 8


class Record(NamedTuple):
    """One element of an array of records whose fields are all int64. It gives them by name."""

    words: Memory
    names: str  # with spaces between

    def __getattr__(self, name: str) -> Value:
        return self.words[self.names.split().index(name)]

    @classmethod
    def of(cls, array: Memory, fields: np.dtype[Any], index: int | Value) -> Record:
        names = fields.names or ()
        return cls(array.view(INT64).after(index * len(names)), " ".join(names))


def _bytes(element: ir.Type) -> int:
    if isinstance(element, ir.VectorType):  # without the padding that the ABI may add
        return int(element.count * _bytes(element.element))
    if isinstance(element, ir.IntType):
        return int(element.width // 8)
    return numba_internals.size_of(element)
