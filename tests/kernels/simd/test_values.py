"""Each primitive of `Value` beside NumPy, and each Python operator: right, or refused."""

import math
import operator

import numpy as np
import pytest
from kernels.simd.lanewise import ELEMENTS, INTEGERS, Harness, always, floats, integers, only
from llvmlite import ir

from fernboard_kernels.jit import kernel
from fernboard_kernels.simd import (
    FLOAT32,
    INT8,
    INT16,
    INT32,
    INT64,
    Memory,
    Value,
    Variable,
    interleave,
    join,
    simd_function,
    span,
    vector,
)

VECTORS, PAIRS = only(least_lanes=1), only(least_lanes=2)
OPERATORS = {
    **dict.fromkeys(("add", "sub", "mul", "eq", "ne", "lt", "le", "gt", "ge"), always),
    **dict.fromkeys(("floordiv", "mod", "and_", "or_", "xor", "lshift", "rshift"), integers),
    "truediv": floats,
}
UNARY = {"neg": always, "pos": always, "abs": always, "invert": integers}


def bits(a):
    return a.element.width if isinstance(a, Value) else 8 * a.itemsize


def unsigned(a):
    return a.view(f"u{a.itemsize}")


def first(a):
    return a.lane(0) if isinstance(a, Value) else a[:, :1]


def operator_cases():
    """The same expression is given Values, and arrays."""
    for name, takes in OPERATORS.items():
        do = getattr(operator, name)
        yield f"a {name} b", lambda a, b, do=do: do(a, b), takes
        yield f"a {name} 3", lambda a, _, do=do: do(a, 3), takes
        yield f"3 {name} a", lambda a, _, do=do: do(3, a), takes
        yield f"NumPy's 3 {name} a", lambda a, _, do=do: do(np.int8(3), a), takes
        mixed = only(*(each for each in ELEMENTS if takes(each, 0)), least_lanes=1)
        yield f"a {name} scalar", lambda a, b, do=do: do(a, first(b)), mixed
        yield f"scalar {name} a", lambda a, b, do=do: do(first(b), a), mixed
    for name, takes in UNARY.items():
        do = getattr(operator, name)
        yield name, lambda a, _, do=do: do(a), takes
    for name in ("and_", "or_", "xor", "eq", "ne"):
        do = getattr(operator, name)
        yield f"mask {name} mask", lambda a, b, do=do: do(a < b, a < 1), always
        yield f"mask {name} True", lambda a, b, do=do: do(a < b, True), always
    yield "invert mask", lambda a, b: ~(a < b), always
    for name in ("lshift", "rshift"):
        do = getattr(operator, name)
        for less in (1, 0, -1):
            yield (
                f"a {name} width - {less}",
                lambda a, _, do=do, n=less: do(a, bits(a) - n),
                integers,
            )
    for divisor in (-1, 0, 4, -3):
        yield f"a floordiv {divisor}", lambda a, _, by=divisor: a // by, integers
        yield f"a mod {divisor}", lambda a, _, by=divisor: a % by, integers
    yield "a mul 0.1", lambda a, _: a * 0.1, floats
    yield "sum", lambda a, b: sum([a, b, a]), integers


def saturated(a, b, sign=1):
    limits, exact = np.iinfo(a.dtype), a.astype(object) + sign * b.astype(object)
    return np.clip(exact, limits.min, limits.max).astype(a.dtype)


def packed(a, b, least=-128, most=127):
    return np.hstack([a.reshape(-1, 8), b.reshape(-1, 8)]).clip(least, most).astype(np.int8).ravel()


def byte_sums(a, b):
    sums = (unsigned(a).astype(int) * b).reshape(-1, 2).sum(axis=1)
    return sums.clip(-32768, 32767).astype(np.int16)


def packed_wide(a, b):
    both = np.hstack([a.reshape(-1, 4), b.reshape(-1, 4)])
    return both.clip(-32768, 32767).astype(np.int16).ravel()


def pair_sums(a, b):
    return (a.astype(np.int32) * b).reshape(-1, 2).sum(axis=1, dtype=np.int32)


def looked_up(table, places):
    runs = np.take_along_axis(table.reshape(-1, 16), places.reshape(-1, 16) & 15, axis=1)
    return np.where(places < 0, 0, runs.reshape(table.shape))


def count(b):
    return b & bits(b) - 1


CASES = {name: (both, both, takes) for name, both, takes in operator_cases()} | {
    "shift_up": (lambda a, b: a.shift_up(count(b)), lambda a, b: a << count(b), integers),
    "shift_down": (
        lambda a, b: a.shift_down(count(b)),
        lambda a, b: (unsigned(a) >> unsigned(count(b))).view(a.dtype),
        integers,
    ),
    "lshift by a wider count": (
        lambda a, b: a << b.to(INT64) * 128,
        lambda a, b: (a << b.astype(np.int64) * 128).astype(a.dtype),
        integers,
    ),
    "low_bits": (
        lambda a, b: a.low_bits(count(b)), lambda a, b: a & ~(-1 << count(b)), integers,
    ),
    "over": (
        lambda a, b: a.over(b | 1),
        lambda a, b: (unsigned(a) // unsigned(b | 1)).view(a.dtype),
        integers,
    ),
    "and_ with an unsigned constant": (
        lambda a, _: a & 1 << bits(a) - 1,
        lambda a, _: (unsigned(a) & 1 << bits(a) - 1).view(a.dtype),
        integers,
    ),
    "add a narrower value": (
        lambda a, b: a + b.to(INT8), lambda a, b: a + b.astype(np.int8), integers,
    ),
    "saturating_add": (Value.saturating_add, saturated, integers),
    "saturating_subtract": (Value.saturating_subtract, lambda a, b: saturated(a, b, -1), integers),
    "minimum": (Value.minimum, lambda a, b: np.where(a < b, a, b), always),
    "maximum": (Value.maximum, lambda a, b: np.where(a < b, b, a), always),
    "clamp": (lambda a, _: a.clamp(-2, 7), lambda a, _: a.clip(-2, 7), integers),
    "call": (
        lambda a, _: a.call(f"llvm.ctpop.{f'v{a.lanes}' * a.is_vector}i{bits(a)}"),
        lambda a, _: np.bitwise_count(unsigned(a)).astype(a.dtype),
        integers,
    ),
    "below": (Value.below, lambda a, b: unsigned(a) < unsigned(b), integers),
    "choose": (lambda a, b: (a > 1).choose(a, b), lambda a, b: np.where(a > 1, a, b), always),
    "choose a constant": (
        lambda a, b: (a > 1).choose(5, b), lambda a, b: np.where(a > 1, 5, b), always,
    ),
    "choose between constants": (
        lambda a, b: (a > b).choose(5, -6), lambda a, b: np.where(a > b, 5, -6), always,
    ),
    "choose by a scalar": (
        lambda a, b: (first(a) > 1).choose(a, b),
        lambda a, b: np.where(first(a) > 1, a, b),
        VECTORS,
    ),
    "any": (lambda a, b: (a == b).any(), lambda a, b: (a == b).any(axis=1), always),
    "to, of a mask": (
        lambda a, b: (a < b).to(INT16), lambda a, b: -(a < b).astype(np.int16), always,
    ),
    **{
        f"to {name}": (
            lambda a, _, name=name: a.to(ELEMENTS[name]),
            lambda a, _, name=name: a.astype(name),
            integers,
        )
        for name in INTEGERS
    },
    **{
        f"to {name}, unsigned": (
            lambda a, _, name=name: a.to(ELEMENTS[name], unsigned=True),
            lambda a, _, name=name: unsigned(a).astype(name),
            integers,
        )
        for name in INTEGERS
    },
    **{
        f"view {name}": (
            lambda a, _, name=name: a.view(ELEMENTS[name]),
            lambda a, _, name=name: a.view(name),
            VECTORS,
        )
        for name in ELEMENTS
    },
    "like": (lambda a, _: a.like(-7), lambda a, _: np.full_like(a, -7), always),
    "like, of a wider value": (
        lambda a, b: a.like(first(b).to(INT64) + 256),
        lambda a, b: np.broadcast_to(first(b).astype(np.int64) + 256, a.shape).astype(a.dtype),
        only(*INTEGERS, least_lanes=1),
    ),
    "number": (
        lambda a, _: a.number(first(a)),
        lambda a, _: first(a).astype(np.int64),
        only(*INTEGERS, least_lanes=1),
    ),
    "constant": (
        lambda a, _: a.constant(a.element, range(-2, a.lanes - 2)),
        lambda a, _: np.broadcast_to(np.arange(-2, a.shape[1] - 2, dtype=a.dtype), a.shape),
        always,
    ),
    "opaque": (
        lambda a, _: a.opaque(),
        lambda a, _: a,
        lambda lane_type, width: lane_type in INTEGERS and width == "scalar",
    ),
    "lane": (lambda a, _: a.lane(-1), lambda a, _: a[:, -1], VECTORS),
    "shuffle": (lambda a, _: a.shuffle(range(a.lanes)[::-1]), lambda a, _: a[:, ::-1], VECTORS),
    "shuffle, of two": (
        lambda a, b: a.shuffle(range(1, 2 * a.lanes, 2), b),
        lambda a, b: np.hstack([a, b])[:, 1::2],
        VECTORS,
    ),
    "pack": (Value.pack, packed, only("int16", least_lanes=8)),
    "pack, of 32 bits": (Value.pack, packed_wide, only("int32", least_lanes=4)),
    "pack, unsigned": (
        lambda a, b: a.pack(b, unsigned=True),
        lambda a, b: packed(a, b, 0, 255),
        only("int16", least_lanes=8),
    ),
    "multiply_bytes": (Value.multiply_bytes, byte_sums, only("int8", least_lanes=2)),
    "multiply_pairs": (Value.multiply_pairs, pair_sums, only("int16", least_lanes=2)),
    "lookup": (
        lambda a, b: a.lookup((b < 0).choose(-1, b & 15)), looked_up, only("int8", least_lanes=16),
    ),
    "split": (lambda a, _: a.split(2)[1], lambda a, _: np.hsplit(a, 2)[1], PAIRS),
    "largest": (
        lambda _, b: b.largest(), lambda _, b: b.max(axis=1), only(*INTEGERS, least_lanes=1),
    ),
    "vector": (
        lambda a, b: vector(b.lane(0), a.lane(-1), b.lane(-1)),
        lambda a, b: np.stack([b[:, 0], a[:, -1], b[:, -1]], axis=1),
        VECTORS,
    ),
    "join": (lambda a, b: join([a, b, b, a]), lambda a, b: np.hstack([a, b, b, a]), VECTORS),
    "interleave": (interleave, lambda a, b: np.dstack([a, b]), VECTORS),
    "interleave, of three": (
        lambda a, b: interleave(b, a, b), lambda a, b: np.dstack([b, a, b]), VECTORS,
    ),
}  # fmt: skip
HARNESS = Harness(CASES)


@pytest.mark.parametrize("name, lane_type, width", HARNESS.parameters())
def test_a_primitive_gives_what_numpy_does(name, lane_type, width):
    HARNESS.check(name, lane_type, width)


def test_every_primitive_has_a_case():
    in_test_flow = {"branches", "holds", "condition"}
    public = {name for name in vars(Value) if not name.startswith("_")}
    assert public - {name.split()[0].strip(",") for name in CASES} == in_test_flow


class Things:
    """Values of several types, in a function that is never compiled."""

    def __init__(self):
        types = [ir.VectorType(each, 8) for each in (INT8, INT16, FLOAT32)]
        types += [ir.VectorType(INT16, 4), INT64, INT16.as_pointer()]
        function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), types), "trial")
        builder = ir.IRBuilder(function.append_basic_block())
        values = [Value(builder, each) for each in function.args]
        self.bytes, self.words, self.floats, self.fewer, self.number, _ = values
        self.mask, self.variable = self.words < 0, Variable(self.number)
        self.memory = Memory.at(builder, function.args[-1], INT16, self.number.llvm)


ALL_BINARY = [*OPERATORS, "pow", "matmul", "concat", "contains", "getitem"]


@pytest.mark.parametrize("name", ALL_BINARY)
def test_an_operator_that_has_no_case_is_refused(name):
    things, do = Things(), getattr(operator, name)
    sorts = {"int16": things.words, "float32": things.floats}
    refusing = [
        value for sort, value in sorts.items() if not OPERATORS.get(name, only(""))(sort, 0)
    ]
    refusing += [things.mask] * (f"mask {name} mask" not in CASES) + [things.variable]
    for thing in refusing + [things.memory] * (name != "getitem"):
        for operands in ((thing, thing), (thing, 3), (3, thing)):
            with pytest.raises(TypeError):
                do(*operands)


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize(
    "other", [None, "3", [3], 1.5, 3j, np.arange(8), "floats", "mask", "fewer"], ids=str
)
def test_an_operand_of_another_sort_is_refused(name, other):
    things = Things()
    other = getattr(things, other, other) if isinstance(other, str) else other
    with pytest.raises(TypeError):
        getattr(operator, name)(things.words, other)


@pytest.mark.parametrize("thing", ["words", "number", "mask", "memory", "variable"])
@pytest.mark.parametrize(
    "use",
    [
        *(bool, int, float, round, len, list, hash, range, math.floor, operator.not_),
        lambda a: 1 if a else 0,
        lambda a: a and 1,
        lambda a: a or 1,
        lambda a: a in (1, 2),
        lambda a: 0 < a < 5,
        lambda a: min(a, 1),
        lambda a: divmod(a, 2),
        lambda a: [1, 2][a],
        lambda a: np.add(a, 1),
    ],
)
def test_python_cannot_take_a_run_time_value_for_one_of_its_own(thing, use):
    with pytest.raises(TypeError):
        use(getattr(Things(), thing))


@pytest.mark.parametrize(
    "error, use",
    [
        (OverflowError, lambda t: t.bytes < 200),
        (OverflowError, lambda t: t.bytes == 255),
        (OverflowError, lambda t: t.bytes + 128),
        (OverflowError, lambda t: t.bytes & 256),
        (OverflowError, lambda t: t.bytes.minimum(200)),
        (OverflowError, lambda t: t.bytes.constant(INT8, [256])),
        (OverflowError, lambda t: t.memory.store(0, 1 << 16)),
        (TypeError, lambda t: t.words < t.number),  # the number would be cut
        (TypeError, lambda t: t.bytes + t.words),
        (TypeError, lambda t: t.mask.choose(t.bytes, t.words)),
        (TypeError, lambda t: t.mask.choose(t.fewer, 0)),
        (TypeError, lambda t: -t.mask),
        (TypeError, lambda t: ~t.floats),
        (TypeError, lambda t: t.floats.to(INT32)),
        (TypeError, lambda t: t.words.to(FLOAT32)),
        (TypeError, lambda t: t.words.choose(1, 0)),
        (TypeError, lambda t: t.words.any()),
        (TypeError, lambda t: t.number.holds()),
        (TypeError, lambda t: t.mask.holds()),  # which lane?
        (TypeError, lambda t: t.mask.branches()),
        (TypeError, lambda t: t.bytes.shuffle(range(3)).view(INT16)),
        (TypeError, lambda t: t.memory.store(0, t.number)),  # it would write eight bytes
        (TypeError, lambda t: t.memory[t.words]),
        (TypeError, lambda t: t.memory[0:8]),
        (TypeError, lambda t: t.memory[1.5]),
        (TypeError, lambda t: t.variable.set(t.words)),
        (ValueError, lambda t: t.words << -1),
        (ValueError, lambda t: t.words.shift_down(16)),
        (ValueError, lambda t: join([t.words] * 3)),
        (ValueError, lambda t: next(span(0, t.number, 0))),
        (IndexError, lambda t: t.memory[-1]),
        (IndexError, lambda t: t.words.lane(8)),
        (IndexError, lambda t: t.words.shuffle([8])),
    ],
)
def test_what_would_be_silently_wrong_is_refused(error, use):
    with pytest.raises(error):
        use(Things())


def test_a_comparison_as_a_condition_stops_the_compile_and_says_what_to_use():
    @simd_function
    def mistaken(number: Value) -> Value:
        return number + 1 if number == 3 else number

    with pytest.raises(TypeError, match="use holds, branches or choose"):
        kernel(lambda number: mistaken(number))(3)
