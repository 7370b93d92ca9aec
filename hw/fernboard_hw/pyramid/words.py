"""What passes between the decoder's components, and the arithmetic that they share."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib.data import ArrayLayout, StructLayout

from fernboard_hw.board import code_rom
from fernboard_hw.board.layout import LOW_BITS, Layout
from fernboard_kernels.pyramid import syntax

BYTE = StructLayout({"data": 8, "last": 1})
# Each tile is a word with its length in bytes, and then those bytes in pairs.
TILE_WORD = StructLayout({"data": 16, "level": 5, "first": 1})
SYMBOL = StructLayout({"lengths": ArrayLayout(4, 3), "branches": 1})
COUNT = StructLayout({"negative": 1, "magnitude": syntax.LONGEST_COUNT})
MARK = StructLayout({"activity": 5, "direction": signed(5), "branches": 1})
BLOCK = StructLayout({"coarseness": 4, "gains": ArrayLayout(signed(5), 2)})
# A parent that is a branch, by its place in the tile. `mask` is at first the number of its code.
BRANCH = StructLayout({"x": 5, "y": 3, "mask": 4, "codes": ArrayLayout(code_rom.CODE_BITS, 4)})
TAG = StructLayout({"branch": BRANCH, "child": 2, "first": 1, "last": 1})
REQUEST = StructLayout({"table": syntax.SYMBOL_BITS, "is_node": 1, "tag": TAG})
# A clip's frame, from when it `has_begun` until its last beat has left.
FRAME = StructLayout(dict.fromkeys(("has_begun", "is_key", "has_picture", "doubles"), 1))


class Words:
    """The shapes that depend on the layout."""

    def __init__(self, layout: Layout) -> None:
        self.stage = range(layout.top + 2)
        self.sample = signed(layout.bits)
        self.details = ArrayLayout(self.sample, 3)
        self.flags = StructLayout({"sharp": 1, "varies": 1, "soft": 1})
        self.picture = StructLayout(
            {
                "last_x": layout.x_bits,  # of stage 0
                "last_y": layout.y_bits,
                "planes": 3,
                "top": self.stage,  # 0 if no stage has tiles
                "flags": ArrayLayout(self.flags, layout.planes),
                "roots": ArrayLayout(self.sample, layout.planes),
            }
        )
        self.rows = ArrayLayout(layout.y_bits, layout.top + 2)
        self.tile_rows = ArrayLayout(layout.y_bits - 3, layout.top + 2)
        # A row of tiles that is being parsed.
        self.tile = StructLayout(
            {
                "stage": self.stage,
                "row": layout.y_bits - 3,
                "ring": 4,  # four times that, modulo MARK_ROWS
                "column": layout.x_bits - 6,
                "last_x": layout.x_bits - 1,  # of the parents' stage
                "last_y": layout.y_bits - 1,
                "plane": 2,
                "is_top": 1,
            }
        )
        # A row of nodes that is being doubled. The row after the last only finishes that.
        self.job = StructLayout(
            {
                "stage": self.stage,
                "y": layout.y_bits,
                "ring": 5,  # that, modulo SAMPLE_ROWS
                "last_x": layout.x_bits,
                "last_y": layout.y_bits,
                "plane": 2,
                **dict.fromkeys(("is_top", "finishes", "stored", "smooth", "lends"), 1),
            }
        )
        # A map's record has its turn and its place in `low`. A record of a node's `upper` bits has
        # them in `low` and `x`, and is read just before the node's own.
        self.record = StructLayout({"low": 3 * (LOW_BITS + 1), "x": layout.node_x_bits, "upper": 1})
        self.head = StructLayout({"place": 2, "page": layout.page_bits, "full": 1})
        self.heads = ArrayLayout(self.head, layout.planes + 1)  # the last is of the maps
        self.pair = ArrayLayout(ArrayLayout(self.sample, 2 * layout.lanes), 2)  # of rows
        self.beat = StructLayout(
            {
                "data": ArrayLayout(ArrayLayout(8, layout.planes), layout.lanes),
                "kept": layout.lanes,
                "first": 1,
                "last": 1,
            }
        )


def register(shape: Any, name: str) -> Any:
    """Return a register that is written before it is used, and so needs no reset."""
    return Signal(shape, name=name, reset_less=True)


def later(m: Module, value: Any, shape: Any = None, name: str = "later") -> Any:
    """Return a value a cycle later, cut to a shape."""
    result = register(shape or value.shape(), name)
    m.d.sync += result.eq(value)
    return result


def table(values: Sequence[int], index: Value) -> Value:
    shape = Shape.cast(range(min(*values, 0), max(*values, 1) + 1))
    whole = [*values, *[values[-1]] * ((1 << len(index)) - len(values))]
    return Value.cast(Array(Const(int(value), shape) for value in whole)[index])


def of_level(layout: Layout, stage: Value, rule: Callable[[int], int]) -> Value:
    """Return what a rule gives for a stage's level."""
    return table([rule(level) for level in layout.levels], stage)


def modulo(value: Value, modulus: int) -> Value:
    """Return the remainder of a value of a few bits."""
    return table([each % modulus for each in range(1 << len(value))], value)


def times(value: Value, factor: int) -> Value:
    """Multiply by a constant that has few ones, with no multiplier."""
    first, *rest = (value << bit for bit in range(factor.bit_length()) if factor >> bit & 1)
    if len(rest) > 1 and (above := factor + (factor & -factor)).bit_count() == 1:
        return (times(value, above) - first).as_unsigned()
    return sum(rest, first)


def after(count: Value, length: int) -> Value:
    """Return the next place in a ring."""
    return Mux(count == length - 1, 0, count + 1)


def count_down(m: Module, count: Signal) -> None:
    with m.If(count != 0):
        m.d.sync += count.eq(count - 1)


def plus_rounded(base: Value | int, value: Value, shift: int, sign: int = 1) -> Value:
    """Return base ± value / 2**shift, rounded. The half that rounds is the adder's carry."""
    term = value >> shift - 1
    return (Value.cast(base) << 1 | 1) + (term if sign > 0 else ~term) >> 1


def clamped(value: Value, bits: int) -> Value:
    """Return a value held to ±192 grey levels, of which a sample of these bits has ±256."""
    low = bits - 3
    coarse = value[low:].as_signed()
    over = ~coarse[-1] & (coarse[2:].any() | coarse[:2].all())
    under = coarse[-1] & (~coarse[2:].all() | ~coarse[:2].any())
    limit = Cat(Const(0, low), 1, over, under)
    return Mux(over | under, limit, value[:bits]).as_signed()
