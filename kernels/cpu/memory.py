"""Loads and stores for vector code.

Nothing checks bounds, unless NUMBA_BOUNDSCHECK=1 is set: then a stray access raises IndexError, as
it does in the rest of the compiled code. The tests use that.
"""

from __future__ import annotations

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target

from fernboard.kernels.cpu.vectors import INT64, Value, join


class Memory:
    """The elements of a contiguous array, by flat index."""

    def __init__(self, pointer: Value, element: ir.Type, bounds: tuple[Value, Value]) -> None:
        self.builder = pointer.builder
        self.element = element
        self._pointer = pointer
        self._bounds = bounds  # the addresses of the whole array's first byte and of its end

    @classmethod
    def at(
        cls, builder: ir.IRBuilder, pointer: ir.Value, element: ir.Type, count: ir.Value
    ) -> Memory:
        """Return `count` elements."""
        start = Value(builder, builder.ptrtoint(pointer, INT64))
        end = start + Value(builder, count) * _bytes(element)
        typed = Value(builder, builder.bitcast(pointer, element.as_pointer()))
        return cls(typed, element, (start, end))

    @classmethod
    def table(cls, builder: ir.IRBuilder, name: str, numbers: np.ndarray) -> Memory:
        """Return integers that are compiled into the program."""
        element = ir.IntType(8 * numbers.itemsize)
        variable = builder.module.globals.get(name)
        if variable is None:
            values = ir.Constant(ir.ArrayType(element, numbers.size), numbers.ravel().tolist())
            variable = cgutils.global_constant(builder, name, values)
            variable.align = 64
        return cls.at(builder, variable, element, INT64(numbers.size))

    def local(self, count: int) -> Memory:
        """Return room on the stack for elements like these."""
        with self.builder.goto_entry_block():
            pointer = self.builder.alloca(self.element, count)
        pointer.align = 16
        return Memory.at(self.builder, pointer, self.element, INT64(count))

    def instead(self, condition: Value, other: Memory) -> Memory:
        """Return this memory if the condition holds, else the other."""
        pointer, start, end = (
            Value(self.builder, self.builder.select(condition.llvm, mine.llvm, its.llvm))
            for mine, its in zip(
                (self._pointer, *self._bounds), (other._pointer, *other._bounds), strict=True
            )
        )
        return Memory(pointer, self.element, (start, end))

    def view(self, element: ir.Type) -> Memory:
        """Return the same memory as elements of another type."""
        pointer = self.builder.bitcast(self._pointer.llvm, element.as_pointer())
        return Memory(Value(self.builder, pointer), element, self._bounds)

    def after(self, count: int | Value) -> Memory:
        """Return the memory that starts `count` elements on."""
        position = count.to(INT64).llvm if isinstance(count, Value) else INT64(count)
        pointer = self.builder.gep(self._pointer.llvm, [position])
        return Memory(Value(self.builder, pointer), self.element, self._bounds)

    def __getitem__(self, index: int | Value) -> Value:
        return Value(self.builder, self.builder.load(self._address(index, self.element)))

    def load(self, index: int | Value, lanes: int) -> Value:
        address = self._address(index, ir.VectorType(self.element, lanes))
        return Value(self.builder, self.builder.load(address, align=1))

    def store(self, index: int | Value, value: Value) -> None:
        self.builder.store(value.llvm, self._address(index, value.llvm.type), align=1)

    def gather(self, indices: Value, length: int) -> Value:
        """Load a run of `length` elements at each of the indices, and join the runs.

        These are plain loads. They measure faster than x86's gather instruction.
        """
        return join([self.load(indices.lane(lane), length) for lane in range(indices.lanes)])

    def _address(self, index: int | Value, pointee: ir.Type) -> ir.Value:
        pointer = self.after(index).view(pointee)._pointer.llvm
        if numba.config.BOUNDSCHECK:
            first, (start, end) = (
                Value(self.builder, self.builder.ptrtoint(pointer, INT64)),
                self._bounds,
            )
            with self.builder.if_then(((first < start) | (end < first + _bytes(pointee))).llvm):
                cpu_target.target_context.call_conv.return_user_exc(
                    self.builder, IndexError, ("a vector access is out of bounds",)
                )
        return pointer


def _bytes(element: ir.Type) -> int:
    if isinstance(element, ir.VectorType):  # without the padding that the ABI may add
        return int(element.count * _bytes(element.element))
    return int(cpu_target.target_context.get_abi_sizeof(element))
