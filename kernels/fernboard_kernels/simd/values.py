"""Explicit vectors for Numba, because LLVM does not vectorise loops as short as a block's row.

Whatever is done with a `Value` becomes LLVM instructions in the function that is being compiled
(see `embedding.vector_code`). Python loops are therefore unrolled; `flow` has loops that run. LLVM
splits wide vectors to fit the machine, so one text serves SSE2, AVX2, AVX-512 and NEON.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, SupportsInt, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target

INT8, INT16, INT32, INT64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))
FLOAT32 = ir.FloatType()

# Instructions that shuffle bytes by a pattern that is known only at run time, by lanes.
_LOOKUPS = [
    (64, "avx512bw", "llvm.x86.avx512.pshuf.b.512"),
    (32, "avx2", "llvm.x86.avx2.pshuf.b"),
    (16, "ssse3", "llvm.x86.ssse3.pshuf.b.128"),
    (16, "neon", "llvm.aarch64.neon.tbl1.v16i8"),
]


@functools.cache
def target_has(feature: str) -> bool:
    """Say whether Numba compiles for a CPU with this LLVM feature."""
    triple, _cpu, features = cpu_target.target_context.codegen().magic_tuple()
    if feature == "neon":  # every 64-bit ARM has it, and not every system lists it
        return bool(triple.startswith(("aarch64", "arm64")))
    return f"+{feature}" in features.split(",")


def has_lookup() -> bool:
    """Say whether `Value.lookup` is one instruction on the target."""
    return any(target_has(feature) for _, feature, _ in _LOOKUPS)


def native_lanes() -> int:
    """Return how many 16-bit words fit in one of the target's vector registers."""
    return 32 if target_has("avx512bw") else 16 if target_has("avx2") else 8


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

    def number(self, value: Value | int) -> Value:
        """Return a 64-bit integer."""
        return value.to(INT64) if isinstance(value, Value) else self._new(INT64(int(value)))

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

    def __neg__(self) -> Value:
        return self.like(0) - self

    def __floordiv__(self, other: Operand) -> Value:
        """Divide numbers that are not negative."""
        return self._binary("udiv", other)

    def __and__(self, other: Operand) -> Value:
        return self._binary("and_", other)

    def __or__(self, other: Operand) -> Value:
        return self._binary("or_", other)

    def __xor__(self, other: Operand) -> Value:
        return self._binary("xor", other)

    def __invert__(self) -> Value:
        return self ^ -1

    def __lshift__(self, other: Operand) -> Value:
        return self._binary("shl", other)

    def __rshift__(self, other: Operand) -> Value:
        return self._binary("ashr", other)

    def shift_down(self, other: Operand) -> Value:
        """Shift right, bringing in zeros."""
        return self._binary("lshr", other)

    def __abs__(self) -> Value:
        if self.element == FLOAT32:
            return self._generic("fabs")
        return self.maximum(-self)

    def call(self, name: str, *others: Operand) -> Value:
        """Call an LLVM intrinsic whose arguments and result all have this value's type."""
        arguments = [self.llvm, *(self.like(other).llvm for other in others)]
        signature = ir.FunctionType(self.llvm.type, [self.llvm.type] * len(arguments))
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self._new(self.builder.call(function, arguments))

    def _generic(self, name: str, *others: Operand) -> Value:
        lanes = f"v{self.lanes}" if self.is_vector else ""
        return self.call(f"llvm.{name}.{lanes}{self.element.intrinsic_name}", *others)

    def _compare(self, relation: str, other: Operand) -> Value:
        compare = self.builder.fcmp_ordered if self.element == FLOAT32 else self.builder.icmp_signed
        return self._new(compare(relation, self.llvm, self.like(other).llvm))

    def __lt__(self, other: Operand) -> Value:
        return self._compare("<", other)

    def __gt__(self, other: Operand) -> Value:
        return self._compare(">", other)

    def equals(self, other: Operand) -> Value:
        return self._compare("==", other)

    def below(self, other: Operand) -> Value:
        """Compare as unsigned numbers, which also rules out a negative one."""
        return self._new(self.builder.icmp_unsigned("<", self.llvm, self.like(other).llvm))

    def differs(self, other: Operand) -> Value:
        return self._compare("!=", other)

    def choose(self, then: Value | int, otherwise: Operand) -> Value:
        """Return `then` where this comparison holds, and `otherwise` elsewhere."""
        if not isinstance(then, Value):
            then = (otherwise if isinstance(otherwise, Value) else self.number(0)).like(then)
        return self._new(self.builder.select(self.llvm, then.llvm, then.like(otherwise).llvm))

    def any(self) -> Value:
        """Say whether this comparison holds in some lane."""
        return self._new(self.builder.bitcast(self.llvm, ir.IntType(self.lanes))).differs(0)

    @contextlib.contextmanager
    def branches(self) -> Iterator[Any]:
        """Branch at run time on this comparison: gives two contexts, `then` and `otherwise`."""
        with self.builder.if_else(self.llvm) as both:
            yield both

    def holds(self, likely: bool | None = None) -> contextlib.AbstractContextManager[Any]:
        """Give a context that runs only if this comparison holds."""
        return self.builder.if_then(self.llvm, likely)

    def __bool__(self) -> bool:
        raise TypeError("a Value is known only at run time: use choose or branches")

    def minimum(self, other: Operand) -> Value:
        return (self < other).choose(self, other)

    def maximum(self, other: Operand) -> Value:
        return (self < other).choose(self.like(other), self)

    def clamp(self, low: Operand, high: Operand) -> Value:
        return self.maximum(low).minimum(high)

    def low_bits(self, count: Operand) -> Value:
        return self & (self.like(1) << count) - 1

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

    def opaque(self) -> Value:
        """Return this number such that LLVM cannot see where it came from.

        That stops LLVM from working out a loop's many addresses ahead, only to spill them.
        """
        signature = ir.FunctionType(self.llvm.type, [self.llvm.type])
        return self._new(self.builder.asm(signature, "", "=r,0", [self.llvm], side_effect=False))

    def lane(self, index: int) -> Value:
        return self._new(self.builder.extract_element(self.llvm, INT32(index)))

    def shuffle(self, order: Iterable[SupportsInt], second: Value | None = None) -> Value:
        """Pick lanes by number; those of `second` are numbered after this vector's own."""
        mask = self.constant(INT32, (int(lane) for lane in order))
        return self._new(
            self.builder.shuffle_vector(
                self.llvm, (self if second is None else second).llvm, mask.llvm
            )
        )

    def lookup(self, places: Value) -> Value:
        """Pick bytes, within each run of 16, by their places in it. A place of -1 gives zero."""
        for lanes, feature, name in _LOOKUPS:
            if lanes <= self.lanes and target_has(feature):
                parts = self.lanes // lanes
                pairs = zip(self.split(parts), places.split(parts), strict=True)
                return join([table.call(name, own) for table, own in pairs])
        picked = (
            self.builder.extract_element(self.llvm, ((places.lane(n) & 15) + (n & -16)).llvm)
            for n in range(self.lanes)
        )
        return (places < 0).choose(0, vector(*map(self._new, picked)))

    def split(self, parts: int) -> list[Value]:
        """Cut a vector into equal pieces."""
        if parts == 1:
            return [self]
        return [self.shuffle(piece) for piece in np.arange(self.lanes).reshape(parts, -1)]

    def largest(self) -> Value:
        """Return the largest lane."""
        if self.lanes == 1:
            return self.lane(0)
        low, high = self.split(2)
        return low.maximum(high).largest()


Operand = Value | int | float
# For a formula that serves both compiled Python and vector code.
Whole = TypeVar("Whole", int, Value)


def vector(*numbers: Value) -> Value:
    """Return numbers of one type as a vector."""
    builder = numbers[0].builder
    result = ir.Constant(ir.VectorType(numbers[0].element, len(numbers)), None)
    for lane, number in enumerate(numbers):
        result = builder.insert_element(result, number.llvm, INT32(lane))
    return Value(builder, result)


def join(pieces: Sequence[Value]) -> Value:
    """Put a power of two of equal vectors end to end."""
    if len(pieces) == 1:
        return pieces[0]
    first, second = join(pieces[: len(pieces) // 2]), join(pieces[len(pieces) // 2 :])
    return first.shuffle(range(2 * first.lanes), second)


def interleave(*vectors: Value) -> Value:
    """Take the first lane of each of these equal vectors, then the second, and so on."""
    lanes = np.arange(len(vectors) * vectors[0].lanes).reshape(len(vectors), -1)
    power_of_two = (vectors * 2)[: 1 << (len(vectors) - 1).bit_length()]
    return join(power_of_two).shuffle(lanes.T.flat)
