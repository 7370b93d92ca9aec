"""Explicit vectors for Numba, because LLVM does not vectorise loops as short as a block's row.

A function marked `@vector_code` runs once, while its caller is compiled. Its arguments arrive as
`Memory` and `Value`, and whatever it does with them becomes LLVM instructions in the caller. Python
loops are therefore unrolled. LLVM splits wide vectors to fit the machine, so one text serves SSE2,
AVX2, AVX-512 and NEON.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

INT8, INT16, INT32, INT64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))
FLOAT32 = ir.FloatType()


@functools.cache
def target_has(feature: str) -> bool:
    """Say whether Numba compiles for a CPU with this LLVM feature."""
    _triple, _cpu, features = cpu_target.target_context.codegen().magic_tuple()
    return f"+{feature}" in features.split(",")


class Value:
    """A number or a vector of numbers. Integers are signed, and wrap round."""

    def __init__(self, builder: ir.IRBuilder, llvm: ir.Value) -> None:
        self.builder = builder
        self.llvm = llvm
        self.is_vector = isinstance(llvm.type, ir.VectorType)
        self.element = llvm.type.element if self.is_vector else llvm.type
        self.lanes: int = llvm.type.count if self.is_vector else 1

    def _new(self, llvm: ir.Value) -> Value:
        return Value(self.builder, llvm)

    def like(self, other: Operand) -> Value:
        """Return a number with this value's type, in every lane; a vector stays as it is."""
        if not isinstance(other, Value):
            other = self._new(ir.Constant(self.element, other))
        if other.is_vector:
            return other
        other = other.to(self.element)
        if not self.is_vector:
            return other
        single = self._new(self.builder.bitcast(other.llvm, ir.VectorType(self.element, 1)))
        return single.shuffle([0] * self.lanes)

    def constant(self, element: ir.Type, numbers: Iterable[float]) -> Value:
        """Return a constant vector."""
        lanes = list(numbers)
        return self._new(ir.Constant(ir.VectorType(element, len(lanes)), lanes))

    def _binary(self, name: str, other: Operand) -> Value:
        method = getattr(self.builder, "f" + name if self.element == FLOAT32 else name)
        return self._new(method(self.llvm, self.like(other).llvm))

    def __add__(self, other: Operand) -> Value:
        return self._binary("add", other)

    def __sub__(self, other: Operand) -> Value:
        return self._binary("sub", other)

    def __mul__(self, other: Operand) -> Value:
        return self._binary("mul", other)

    def __and__(self, other: Operand) -> Value:
        return self._binary("and_", other)

    def __or__(self, other: Operand) -> Value:
        return self._binary("or_", other)

    def __xor__(self, other: Operand) -> Value:
        return self._binary("xor", other)

    def __lshift__(self, other: Operand) -> Value:
        return self._binary("shl", other)

    def __rshift__(self, other: Operand) -> Value:
        return self._binary("ashr", other)

    def __abs__(self) -> Value:
        if self.element == FLOAT32:
            return self._generic("fabs")
        return self.maximum(self.like(0) - self)

    def call(self, name: str, *others: Operand) -> Value:
        """Call an LLVM intrinsic whose arguments and result all have this value's type."""
        arguments = [self.llvm, *(self.like(other).llvm for other in others)]
        signature = ir.FunctionType(self.llvm.type, [self.llvm.type] * len(arguments))
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self._new(self.builder.call(function, arguments))

    def _generic(self, name: str, *others: Operand) -> Value:
        lanes = f"v{self.lanes}" if self.is_vector else ""
        return self.call(f"llvm.{name}.{lanes}{self.element.intrinsic_name}", *others)

    def if_less(self, other: Operand, then: Value, otherwise: Operand) -> Value:
        """Return `then` in the lanes where this value is less than `other`."""
        compare = self.builder.fcmp_ordered if self.element == FLOAT32 else self.builder.icmp_signed
        less = compare("<", self.llvm, self.like(other).llvm)
        return self._new(self.builder.select(less, then.llvm, then.like(otherwise).llvm))

    def minimum(self, other: Operand) -> Value:
        return self.if_less(other, self, other)

    def maximum(self, other: Operand) -> Value:
        return self.if_less(other, self.like(other), self)

    def clamp(self, low: Operand, high: Operand) -> Value:
        return self.maximum(low).minimum(high)

    def saturating_add(self, other: Operand) -> Value:
        return self._generic("sadd.sat", other)

    def to(self, element: ir.Type, *, unsigned: bool = False) -> Value:
        """Widen or cut each lane of an integer."""
        if element == self.element:
            return self
        wanted = ir.VectorType(element, self.lanes) if self.is_vector else element
        if element.width < self.element.width:
            return self._new(self.builder.trunc(self.llvm, wanted))
        return self._new((self.builder.zext if unsigned else self.builder.sext)(self.llvm, wanted))

    def view(self, element: ir.Type) -> Value:
        """Return the same bits as a vector of other lanes."""
        bits = [32 if each == FLOAT32 else each.width for each in (self.element, element)]
        wanted = ir.VectorType(element, self.lanes * bits[0] // bits[1])
        return self._new(self.builder.bitcast(self.llvm, wanted))

    def lane(self, index: int | Value) -> Value:
        position = index.llvm if isinstance(index, Value) else INT32(index)
        return self._new(self.builder.extract_element(self.llvm, position))

    def shuffle(self, order: Iterable[int], second: Value | None = None) -> Value:
        """Pick lanes by number; those of `second` are numbered after this vector's own."""
        mask = self.constant(INT32, (int(lane) for lane in order))
        return self._new(self.builder.shuffle_vector(self.llvm, (second or self).llvm, mask.llvm))

    def split(self, parts: int) -> list[Value]:
        """Cut a vector into equal pieces."""
        return [self.shuffle(piece) for piece in np.arange(self.lanes).reshape(parts, -1)]

    def largest(self) -> Value:
        """Return the largest lane."""
        if self.lanes == 1:
            return self.lane(0)
        low, high = self.split(2)
        return low.maximum(high).largest()


Operand = Value | int | float


def span(start: int | Value, stop: Value, step: int = 1) -> Iterator[Value]:
    """Loop at run time: the body of `for index in span(...)` is compiled once."""
    bounds = (stop.like(start).llvm, stop.llvm, stop.like(step).llvm)
    with cgutils.for_range_slice(stop.builder, *bounds) as (index, _count):
        yield Value(stop.builder, index)


class Variable:
    """A value that is carried from one turn of a `span` to the next."""

    def __init__(self, first: Value) -> None:
        self._builder = first.builder
        self._slot = cgutils.alloca_once_value(first.builder, first.llvm)

    def get(self) -> Value:
        return Value(self._builder, self._builder.load(self._slot))

    def set(self, value: Value) -> None:
        self._builder.store(value.llvm, self._slot)


def join(pieces: Sequence[Value]) -> Value:
    """Put a power of two of equal vectors end to end."""
    if len(pieces) == 1:
        return pieces[0]
    first, second = join(pieces[: len(pieces) // 2]), join(pieces[len(pieces) // 2 :])
    return first.shuffle(range(2 * first.lanes), second)


class Memory:
    """The elements of a contiguous array, by flat index. Nothing checks bounds."""

    def __init__(self, builder: ir.IRBuilder, pointer: ir.Value, element: ir.Type) -> None:
        self.builder = builder
        self.element = element
        self._pointer = pointer

    @classmethod
    def table(cls, builder: ir.IRBuilder, name: str, numbers: np.ndarray) -> Memory:
        """Return integers that are compiled into the program."""
        element = ir.IntType(8 * numbers.itemsize)
        variable = builder.module.globals.get(name)
        if variable is None:
            values = ir.Constant(ir.ArrayType(element, numbers.size), numbers.ravel().tolist())
            variable = cgutils.global_constant(builder, name, values)
            variable.align = 64
        return cls(builder, builder.bitcast(variable, element.as_pointer()), element)

    def view(self, element: ir.Type) -> Memory:
        """Return the same memory as elements of another type."""
        return Memory(self.builder, self._address(0, element), element)

    def after(self, count: Value) -> Memory:
        """Return the memory that starts `count` elements on."""
        return Memory(self.builder, self._address(count, self.element), self.element)

    def _address(self, index: int | Value, pointee: ir.Type) -> ir.Value:
        position = index.to(INT64).llvm if isinstance(index, Value) else INT64(index)
        address = self.builder.gep(self._pointer, [position])
        return self.builder.bitcast(address, pointee.as_pointer())

    def __getitem__(self, index: int | Value) -> Value:
        return Value(self.builder, self.builder.load(self._address(index, self.element)))

    def load(self, index: int | Value, lanes: int) -> Value:
        address = self._address(index, ir.VectorType(self.element, lanes))
        return Value(self.builder, self.builder.load(address, align=1))

    def gather(self, indices: Memory, lanes: int) -> Value:
        """Load the element at each of the first `lanes` indices."""
        result = ir.Constant(ir.VectorType(self.element, lanes), None)
        for lane in range(lanes):
            result = self.builder.insert_element(result, self[indices[lane]].llvm, INT32(lane))
        return Value(self.builder, result)

    def store(self, index: int | Value, value: Value) -> None:
        self.builder.store(value.llvm, self._address(index, value.llvm.type), align=1)


def vector_code(function: Callable[..., Value | None]) -> Any:
    """Make a function of `Memory` and `Value` callable from compiled code.

    A parameter annotated `int` takes a constant and stays a Python number. The result is nothing
    or an integer.
    """
    signature = inspect.signature(function)
    constants = [each.annotation in (int, "int") for each in signature.parameters.values()]
    returns = types.none if signature.return_annotation in (None, "None") else types.int64

    def wrap(context: Any, builder: ir.IRBuilder, kind: Any, llvm: ir.Value) -> Memory | Value:
        if isinstance(kind, types.Array):
            data = context.make_array(kind)(context, builder, llvm).data
            return Memory(builder, data, context.get_data_type(kind.dtype))
        wanted = types.float32 if isinstance(kind, types.Float) else types.int64
        return Value(builder, context.cast(builder, llvm, kind, wanted))

    def generate(context: Any, builder: ir.IRBuilder, call: Any, values: Any) -> ir.Value:
        result = function(
            *(
                kind.literal_value if constant else wrap(context, builder, kind, llvm)
                for constant, kind, llvm in zip(constants, call.args, values, strict=True)
            )
        )
        return context.get_dummy_value() if result is None else result.to(INT64).llvm

    def declare(_typing: Any, *kinds: Any) -> Any:
        for constant, kind in zip(constants, kinds, strict=True):
            if constant and not isinstance(kind, types.IntegerLiteral):
                return None
        return returns(*kinds), generate

    context = inspect.Parameter("_typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    declare.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [context, *signature.parameters.values()]
    )
    declare.__name__ = declare.__qualname__ = function.__name__
    declare.__doc__ = function.__doc__
    return intrinsic(prefer_literal=True)(declare)
