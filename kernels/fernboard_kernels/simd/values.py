"""Numbers and vectors of the SIMD language, and their operators.

An operator gives what NumPy's would for arrays of the same type, or raises while the kernel is
compiled. Nothing is narrowed without being asked for.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any, NoReturn, SupportsInt, TypeVar, cast

import numpy as np
from llvmlite import ir

from fernboard_kernels import numba_internals
from fernboard_kernels.simd.target import BYTE_SUMS, LOOKUPS, PACKS, PAIR_SUMS, target_has

INT8, INT16, INT32, INT64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))
FLOAT32 = ir.FloatType()


MASK = ir.IntType(1)  # what a comparison gives


class RunTime:
    """Something that has no value until the kernel runs. Python would answer for it, wrongly."""

    __array_ufunc__ = None  # so that a NumPy number on the left leaves the operator to us
    __hash__ = None  # type: ignore[assignment]

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"a {type(self).__name__} is known only at run time, so it cannot be a condition in"
            " Python: use holds, branches or choose, and & | ~ for and, or and not"
        )

    def __eq__(self, other: object) -> Any:
        raise TypeError(f"a {type(self).__name__} cannot be compared; compare a Value from it")

    def __iter__(self) -> NoReturn:
        raise TypeError(f"Python cannot loop over a {type(self).__name__}: use span")


def _operator(method: Callable[[Value, Value], Value], *sorts: str) -> tuple[_Operator, _Operator]:
    """Return an operator and its reflection, from a method that takes two values of one type."""
    name, unsigned = method.__name__.strip("_"), "mask" in sorts

    def forward(self: Value, other: Operand) -> Value:
        return method(*self._only(name, *sorts)._with(other, unsigned))

    def reflected(self: Value, other: Operand) -> Value:
        return method(*reversed(self._only(name, *sorts)._with(other, unsigned)))

    return forward, reflected


def _instruction(name: str, for_floats: str = "") -> Callable[[Value, Value], Value]:
    def emit(left: Value, right: Value) -> Value:
        chosen = for_floats if left.element == FLOAT32 else name
        return left._new(getattr(left.builder, chosen)(left.llvm, right.llvm))

    emit.__name__ = name
    return emit


class Value(RunTime):
    """A number or a vector of numbers. Integers are signed, and wrap round."""

    def __init__(self, builder: ir.IRBuilder, llvm: ir.Value) -> None:
        self.builder = builder
        self.llvm = llvm
        self.is_vector = isinstance(llvm.type, ir.VectorType)
        self.element = llvm.type.element if self.is_vector else llvm.type
        self.lanes: int = llvm.type.count if self.is_vector else 1

    def __repr__(self) -> str:
        return f"Value({self.llvm.type})"

    def _new(self, llvm: ir.Value) -> Value:
        return Value(self.builder, llvm)

    # Making values

    def like(self, other: Operand) -> Value:
        """Return a number as this value's type, in every lane; a vector stays as it is.

        A wider Value is cut. A constant must fit, as a signed or as an unsigned number.
        """
        if not isinstance(other, Value):
            other = self._new(ir.Constant(self.element, _fitting(other, self.element, True)))
        return other if other.is_vector else other.to(self.element)._spread(self)

    def number(self, value: Value | int) -> Value:
        """Return a 64-bit integer."""
        if not isinstance(value, Value):
            return self._new(INT64(_fitting(value, INT64, True)))
        return value._single("this").to(INT64)

    def constant(self, element: ir.Type, numbers: Iterable[float]) -> Value:
        """Return a constant vector."""
        lanes = [_fitting(each, element, True) for each in numbers]
        return self._new(ir.Constant(ir.VectorType(element, len(lanes)), lanes))

    def _spread(self, shape: Value) -> Value:
        if self.is_vector or not shape.is_vector:
            return self
        single = self._new(self.builder.bitcast(self.llvm, ir.VectorType(self.element, 1)))
        return single.shuffle([0] * shape.lanes)

    # What goes with what

    def _only(self, job: str, *sorts: str) -> Value:
        if _sort(self.element) not in sorts:
            raise TypeError(f"{job} takes {' or '.join(sorts)} lanes, not {self!r}")
        return self

    def _single(self, job: str) -> Value:
        if self.is_vector:
            raise TypeError(f"{job} takes one number, not {self!r}: use lane, or any")
        return self

    def _with(self, other: object, unsigned: bool = False) -> tuple[Value, Value]:
        """Return this value and an operand, both of this one's type and with equal lanes."""
        if not isinstance(other, Value):
            return self, self.like(_fitting(other, self.element, unsigned))
        if other.element != self.element:
            sorts = {_sort(self.element), _sort(other.element)}
            if sorts != {"integer"} or other.element.width > self.element.width:
                raise TypeError(
                    f"{other!r} does not fit {self!r}: convert one of them with to or like"
                )
            other = other.to(self.element)
        if self.is_vector and other.is_vector and self.lanes != other.lanes:
            raise TypeError(f"{self!r} and {other!r} have different numbers of lanes")
        return self._spread(other), other._spread(self)

    # Arithmetic

    def _floor_divide(self, divisor: Value) -> Value:
        return self._divide(divisor)[0]

    def _remainder(self, divisor: Value) -> Value:
        return self._divide(divisor)[1]

    def _divide(self, divisor: Value) -> tuple[Value, Value]:
        """The CPU rounds toward zero, and traps on 0, or on the least number over -1."""
        safe = (divisor + 1).below(2).choose(1, divisor)
        quotient, rest = _instruction("sdiv")(self, safe), _instruction("srem")(self, safe)
        over = (rest != 0) & (rest ^ safe < 0)
        quotient = (safe == divisor).choose(quotient + over.to(self.element), self * divisor)
        return quotient, rest + over.choose(safe, 0)

    __add__, __radd__ = _operator(_instruction("add", "fadd"), "integer", "float")
    __sub__, __rsub__ = _operator(_instruction("sub", "fsub"), "integer", "float")
    __mul__, __rmul__ = _operator(_instruction("mul", "fmul"), "integer", "float")
    __truediv__, __rtruediv__ = _operator(_instruction("true division", "fdiv"), "float")
    __floordiv__, __rfloordiv__ = _operator(_floor_divide, "integer")
    __mod__, __rmod__ = _operator(_remainder, "integer")
    __and__, __rand__ = _operator(_instruction("and_"), "integer", "mask")
    __or__, __ror__ = _operator(_instruction("or_"), "integer", "mask")
    __xor__, __rxor__ = _operator(_instruction("xor"), "integer", "mask")

    def __lshift__(self, count: Operand) -> Value:
        count, is_small = self._count(count)
        if is_small is None:
            return self.shift_up(count)
        return self.shift_up(count & self.element.width - 1) & is_small.to(self.element)

    def __rshift__(self, count: Operand) -> Value:
        count, is_small = self._count(count)
        if is_small is not None:
            count = is_small.choose(count, self.element.width - 1)
        return self._shift("ashr", count)

    def __rlshift__(self, number: int) -> Value:
        return self._with(number)[1] << self

    def __rrshift__(self, number: int) -> Value:
        return self._with(number)[1] >> self

    def _count(self, count: Operand) -> tuple[Value, Value | None]:
        """Return a shift's count, and where it is under the width, unless it is sure to be.

        Past that NumPy shifts every bit out, but LLVM's result is undefined.
        """
        width = self._only("a shift", "integer").element.width
        if isinstance(count, Value):
            return count, count._only("a shift", "integer").below(width)
        number = self.number(cast(int, count))
        if count < 0:
            raise ValueError(f"{self!r} cannot be shifted by {count}")
        return number, None if count < width else number.below(width)

    def __pos__(self) -> Value:
        return self._only("+", "integer", "float")

    def __neg__(self) -> Value:
        return self._new(self.builder.fneg(self.llvm)) if self.element == FLOAT32 else 0 - self

    def __invert__(self) -> Value:
        return self ^ (True if self.element == MASK else -1)

    def __abs__(self) -> Value:
        return self._generic("fabs") if self.element == FLOAT32 else self.maximum(-self)

    def shift_up(self, count: Operand) -> Value:
        """Do `<<` in one instruction, for a count from 0 to one under the width."""
        return self._shift("shl", count)

    def shift_down(self, count: Operand) -> Value:
        """Shift right, bringing in zeros, by a count from 0 to one under the width."""
        return self._shift("lshr", count)

    def _shift(self, name: str, count: Operand) -> Value:
        width = self._only("a shift", "integer").element.width
        if isinstance(count, Value):
            count = count._only("a shift", "integer").to(self.element)
        elif not 0 <= count < width:
            raise ValueError(f"{self!r} cannot be shifted by {count}")
        return _instruction(name)(*self._with(count))

    def low_bits(self, count: Operand) -> Value:
        """Keep so many bits, from 0 to one under the width."""
        return self & self.like(1).shift_up(count) - 1

    def over(self, divisor: Operand) -> Value:
        """Divide as unsigned numbers, which is quicker than `//`. The divisor must not be 0."""
        return _instruction("udiv")(*self._only("over", "integer")._with(divisor, True))

    def saturating_add(self, other: Operand) -> Value:
        first, second = self._only("saturating_add", "integer")._with(other)
        return first._generic("sadd.sat", second)

    def saturating_subtract(self, other: Operand) -> Value:
        first, second = self._only("saturating_subtract", "integer")._with(other)
        return first._generic("ssub.sat", second)

    def minimum(self, other: Operand) -> Value:
        """Of floats, it gives `other` if either is NaN."""
        return (self < other).choose(self, other)

    def maximum(self, other: Operand) -> Value:
        """Of floats, it gives this one if either is NaN."""
        return (self < other).choose(*reversed(self._with(other)))

    def clamp(self, low: Operand, high: Operand) -> Value:
        return self.maximum(low).minimum(high)

    def call(self, name: str, *others: Operand, setting: int | None = None) -> Value:
        """Call an LLVM intrinsic whose arguments and result all have this value's type.

        A `setting` is a last argument, of one constant byte.
        """
        arguments = [self.llvm, *(self._with(other)[1].llvm for other in others)]
        arguments += [] if setting is None else [INT8(setting)]
        signature = ir.FunctionType(self.llvm.type, [each.type for each in arguments])
        function = numba_internals.get_or_insert_function(self.builder.module, signature, name)
        return self._new(self.builder.call(function, arguments))

    def _generic(self, name: str, *others: Operand) -> Value:
        lanes = f"v{self.lanes}" if self.is_vector else ""
        return self.call(f"llvm.{name}.{lanes}{self.element.intrinsic_name}", *others)

    # Comparisons, and the masks that they give

    def _compare(self, relation: str, other: object, *more: str) -> Value:
        left, right = self._only(relation, "integer", "float", *more)._with(other)
        compare = self.builder.icmp_signed
        if self.element == FLOAT32:  # NaN differs from everything, and fails every other test
            compare = self.builder.fcmp_unordered if relation == "!=" else self.builder.fcmp_ordered
        return self._new(compare(relation, left.llvm, right.llvm))

    def __eq__(self, other: object) -> Value:  # type: ignore[override]
        return self._compare("==", other, "mask")

    def __ne__(self, other: object) -> Value:  # type: ignore[override]
        return self._compare("!=", other, "mask")

    def __lt__(self, other: Operand) -> Value:
        return self._compare("<", other)

    def __le__(self, other: Operand) -> Value:
        return self._compare("<=", other)

    def __gt__(self, other: Operand) -> Value:
        return self._compare(">", other)

    def __ge__(self, other: Operand) -> Value:
        return self._compare(">=", other)

    def below(self, other: Operand) -> Value:
        """Compare as unsigned numbers, which also rules out a negative one."""
        left, right = self._only("below", "integer")._with(other, True)
        return self._new(self.builder.icmp_unsigned("<", left.llvm, right.llvm))

    def choose(self, then: Operand, otherwise: Operand) -> Value:
        """Return `then` where this mask holds, and `otherwise` elsewhere."""
        self._only("choose", "mask")
        if isinstance(then, Value):
            first, second = then._with(otherwise)
        else:
            typed = otherwise if isinstance(otherwise, Value) else self.number(cast(int, otherwise))
            second, first = typed._with(then)
        if self.is_vector and first.is_vector and self.lanes != first.lanes:
            raise TypeError(f"{self!r} and {first!r} have different numbers of lanes")
        first, second = first._spread(self), second._spread(self)
        return self._new(self.builder.select(self.llvm, first.llvm, second.llvm))

    def any(self) -> Value:
        """Say whether this mask holds in some lane."""
        bits = self.builder.bitcast(self._only("any", "mask").llvm, ir.IntType(self.lanes))
        return self._new(self.builder.icmp_unsigned("!=", bits, bits.type(0)))

    def condition(self) -> ir.Value:
        """Return what LLVM can branch on, if this is one comparison."""
        return self._only("a branch", "mask")._single("a branch").llvm

    def branches(self) -> contextlib.AbstractContextManager[Any]:
        """Branch at run time on this comparison: gives two contexts, `then` and `otherwise`."""
        return self.builder.if_else(self.condition())

    def holds(self, likely: bool | None = None) -> contextlib.AbstractContextManager[Any]:
        """Give a context that runs only if this comparison holds."""
        return self.builder.if_then(self.condition(), likely)

    # Types and lanes

    def to(self, element: ir.Type, *, unsigned: bool = False) -> Value:
        """Widen or cut each lane of an integer. A mask becomes -1 or 0; if `unsigned`, 1 or 0."""
        if element == self.element:
            return self
        if _sort(element) != "integer":
            raise TypeError(f"to gives integers, not {element}")
        self._only("to", "integer", "mask")
        wanted = ir.VectorType(element, self.lanes) if self.is_vector else element
        if element.width < self.element.width:
            return self._new(self.builder.trunc(self.llvm, wanted))
        return self._new((self.builder.zext if unsigned else self.builder.sext)(self.llvm, wanted))

    def view(self, element: ir.Type) -> Value:
        """Return the same bits as a vector of other lanes."""
        own, other = (32 if each == FLOAT32 else each.width for each in (self.element, element))
        if self.lanes * own % other:
            raise TypeError(f"{self!r} is not a whole number of {element}")
        wanted = ir.VectorType(element, self.lanes * own // other)
        return self._new(self.builder.bitcast(self.llvm, wanted))

    def opaque(self) -> Value:
        """Return this number such that LLVM cannot see where it came from.

        That stops LLVM from working out a loop's many addresses ahead, only to spill them.
        """
        signature = ir.FunctionType(self.llvm.type, [self.llvm.type])
        return self._new(self.builder.asm(signature, "", "=r,0", [self.llvm], side_effect=False))

    def lane(self, index: int) -> Value:
        return self._new(self.builder.extract_element(self.llvm, INT32(range(self.lanes)[index])))

    def shuffle(self, order: Iterable[SupportsInt], second: Value | None = None) -> Value:
        """Pick lanes by number; those of `second` are numbered after this vector's own."""
        lanes = [int(lane) for lane in order]
        if not 0 <= min(lanes) <= max(lanes) < self.lanes * (1 + (second is not None)):
            raise IndexError(f"{self!r} has no lanes {lanes}")
        mask = self.constant(INT32, lanes)
        return self._new(
            self.builder.shuffle_vector(
                self.llvm, (self if second is None else second).llvm, mask.llvm
            )
        )

    def lookup(self, places: Value) -> Value:
        """Pick bytes, within each run of 16, by their places in it. A place of -1 gives zero."""
        for lanes, feature, name in LOOKUPS:
            if lanes <= self.lanes and target_has(feature):
                parts = self.lanes // lanes
                pairs = zip(self.split(parts), places.split(parts), strict=True)
                return join([table.call(name, own) for table, own in pairs])
        picked = (
            self.builder.extract_element(
                self.llvm, ((places.lane(n) & 15).to(INT32) + (n & -16)).llvm
            )
            for n in range(self.lanes)
        )
        return (places < 0).choose(0, vector(*map(self._new, picked)))

    def pack(self, second: Value, *, unsigned: bool = False) -> Value:
        """Saturate lanes to half their width: 128 bits of this vector, of the second, and so on."""
        first, second = self._with(second)
        if self.element not in (INT16, INT32) or self.lanes * self.element.width % 128:
            raise TypeError(f"pack takes runs of eight 16-bit or four 32-bit lanes, not {self!r}")
        half = ir.IntType(self.element.width // 2)
        for bits, feature, name in PACKS:
            if bits == self.lanes * self.element.width and target_has(feature):
                kind = ("us" if unsigned else "ss") + ("wb" if half == INT8 else "dw")
                return first._with_result(name.format(kind), second, half)
        order, least = (
            np.arange(2 * self.lanes).reshape(2, -1, 64 // half.width),
            -1 << half.width - 1,
        )
        bounds = (0, ~least - least) if unsigned else (least, ~least)
        return first.shuffle(order.swapaxes(0, 1).flat, second).clamp(*bounds).to(half)

    def multiply_bytes(self, second: Value) -> Value:
        """Multiply unsigned bytes by signed ones, and add each two products, saturating a word."""
        first, second = self._with(second)
        if self.element != INT8 or self.lanes % 2:
            raise TypeError(f"multiply_bytes takes pairs of 8-bit lanes, not {self!r}")
        for lanes, feature, name in BYTE_SUMS:
            if self.lanes % lanes == 0 and target_has(feature):
                pairs = zip(
                    *(each.split(self.lanes // lanes) for each in (first, second)), strict=True
                )
                return join([own._with_result(name, other, INT16) for own, other in pairs])
        own, other = first.view(INT16), second.view(INT16)
        return ((own & 255) * (other << 8 >> 8)).saturating_add(own.shift_down(8) * (other >> 8))

    def multiply_pairs(self, second: Value) -> Value:
        """Multiply 16-bit lanes, and add each two products that are neighbours, in 32 bits."""
        first, second = self._with(second)
        if self.element != INT16 or self.lanes % 2:
            raise TypeError(f"multiply_pairs takes pairs of 16-bit lanes, not {self!r}")
        for lanes, feature, name in PAIR_SUMS:
            if lanes == self.lanes and target_has(feature):
                return first._with_result(name, second, INT32)
        products = first.to(INT32) * second.to(INT32)
        return products.shuffle(range(0, self.lanes, 2)) + products.shuffle(range(1, self.lanes, 2))

    def _with_result(self, name: str, second: Value, element: ir.Type) -> Value:
        """Call an intrinsic on two vectors. Its result has as many bits as each, in other lanes."""
        result = ir.VectorType(element, self.lanes * self.element.width // element.width)
        kinds = ir.FunctionType(result, [self.llvm.type] * 2)
        function = numba_internals.get_or_insert_function(self.builder.module, kinds, name)
        return self._new(self.builder.call(function, [self.llvm, second.llvm]))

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
_Operator = Callable[[Value, Operand], Value]
# For a formula that serves both compiled Python and SIMD code.
Whole = TypeVar("Whole", int, Value)


def _sort(element: ir.Type) -> str:
    if isinstance(element, ir.IntType):
        return "mask" if element == MASK else "integer"
    return "float" if element == FLOAT32 else str(element)


def _fitting(number: Any, element: ir.Type, unsigned: bool) -> Any:
    """Return a Python number that a lane can hold. If `unsigned`, only its bits matter."""
    sort = _sort(element)
    if sort == "float" and isinstance(number, Real):
        return float(np.float32(number))
    if sort == "mask" and isinstance(number, bool | np.bool_):
        return bool(number)
    if sort != "integer" or not isinstance(number, Integral):
        raise TypeError(f"{number!r} is not a number that goes with {element}")
    half = 1 << element.width - 1
    if not -half <= int(number) < half << unsigned:
        raise OverflowError(f"{number} does not fit {element}")
    return int(number)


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
    if len(pieces) % 2:
        raise ValueError("join takes a power of two of vectors")
    first, second = join(pieces[: len(pieces) // 2]), join(pieces[len(pieces) // 2 :])
    return first.shuffle(range(2 * first.lanes), second)


def interleave(*vectors: Value) -> Value:
    """Take the first lane of each of these equal vectors, then the second, and so on."""
    lanes = np.arange(len(vectors) * vectors[0].lanes).reshape(len(vectors), -1)
    power_of_two = (vectors * 2)[: 1 << (len(vectors) - 1).bit_length()]
    return join(power_of_two).shuffle(lanes.T.flat)
