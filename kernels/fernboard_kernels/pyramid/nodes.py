"""Reads the live nodes of one plane of a tile, and writes their details and marks, in SIMD code.

Prefix codes are serial, so that loop only looks codewords up. Counts are taken from the raw bits
afterwards, in vectors.
"""

from typing import NamedTuple

import numpy as np

from fernboard_kernels.arithmetic import SAMPLE_LIMIT
from fernboard_kernels.pyramid import code_tables, syntax
from fernboard_kernels.pyramid.bits import Bits, Buffer
from fernboard_kernels.pyramid.code_tables import FIRST_BITS, LATER_BITS
from fernboard_kernels.pyramid.syntax import LONGEST_COUNT, SYMBOL_BITS, TILE_HEIGHT, TILE_WIDTH
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    Memory,
    Value,
    Variable,
    join,
    native_lanes,
    span,
    target_has,
)

# An entry of the list has the node's place in the tile, its coarseness, and its context.
COARSENESS_AT, CONTEXT_AT = 10, 16
_GROUP = 8  # nodes whose places fit the registers
_ROOM = TILE_WIDTH * TILE_HEIGHT + 32


class Nodes(NamedTuple):
    """The list of live nodes."""

    entries: Memory
    symbols: Memory
    raws: Memory  # words whose highest bits are the raw ones

    @classmethod
    def on_stack(cls, beside: Memory) -> "Nodes":
        return cls(*(beside.local(_ROOM, element) for element in (INT32, INT16, INT32)))


def _lanes() -> int:
    return max(native_lanes(), 16)


def read_nodes(bits: Bits, which: Value, nodes: Nodes, start: Value, stop: Value) -> None:
    """Store the symbols and the raw bits of some of the list, for a class of contexts."""
    tables, builder = code_tables.tables(), which.builder
    codes = Memory.table(builder, "node codes", tables.node_codes)
    codes = codes.after(which * syntax.NODE_CONTEXTS).opaque()
    lengths, meanings = (
        Memory.table(builder, "nodes", own).opaque() for own in tables.node_lookup()
    )
    buffer = Buffer(bits)
    for number in span(start, stop):
        index = buffer.word.get().low_bits(FIRST_BITS)  # which need not wait for the refill
        buffer.refill()
        first = codes.unsigned(nodes.entries.view(INT16).unsigned(number * 2 + 1)) << FIRST_BITS
        length = Variable(lengths.after(first).opaque().unsigned(index))
        symbol = Variable(meanings.unsigned(first + index))
        raw = Variable(_raised(buffer, length.get()))
        with (length.get() == 0).holds(likely=False):
            rest = (buffer.word.get() >> FIRST_BITS).low_bits(LATER_BITS)
            later = symbol.get() << LATER_BITS | rest
            buffer.drop(lengths.unsigned(later))
            symbol.set(meanings.unsigned(later))
            with (symbol.get() == syntax.ESCAPE).holds(likely=False):
                plain = buffer.word.get()
                buffer.drop(plain.like(SYMBOL_BITS))
                sizes = [(plain >> n & 15).minimum(LONGEST_COUNT) << n for n in (0, 4, 8)]
                symbol.set(sum(sizes, plain & syntax.BRANCHES))
            buffer.refill()
            with (symbol.get() == syntax.REPEAT).branches() as (repeated, new):
                with repeated:
                    before = (number - 1).maximum(0)
                    symbol.set((number > 0).choose(nodes.symbols.unsigned(before), 0))
                    raw.set(nodes.raws[before])
                with new:
                    length.set(code_tables.raw_bits(symbol.get()))
                    raw.set(_raised(buffer, length.get()))
        nodes.symbols.store(number, symbol.get().to(INT16))
        nodes.raws.store(number, raw.get())
        buffer.drop(length.get())
    bits.place.set(buffer.place())


def _raised(buffer: Buffer, length: Value) -> Value:
    """Return a word whose highest bits are the next ones."""
    return buffer.word.get().to(INT32).shift_up(-length & 31)


def _in_bytes(words: np.ndarray) -> np.ndarray:
    """Return rows of 16 words as their low bytes and then their high ones, for `_looked_up`."""
    return np.stack([words & 255, words >> 8], axis=-2).astype(np.uint8)


def _looked_up(table: Memory, places: Value) -> Value:
    indices = (places | -256).view(INT8)
    low, high = (join([table.load(at, 16)] * (places.lanes // 8)) for at in (0, 16))
    return low.lookup(indices).view(INT16) | high.lookup(indices).view(INT16) << 8


def quanta_for(grade: Value, rise: Value) -> Memory:
    """Return the quantum of each coarseness."""
    rises = np.array([0, syntax.CHROMA_RISE, syntax.LUMA_RISE])[:, None, None]
    grades = np.arange(256)[:, None] + rises * np.arange(syntax.COARSENESSES)
    table = Memory.table(
        grade.builder, "quanta", _in_bytes(syntax.QUANTA.take(grades, mode="clip"))
    )
    return table.after((rise.over(syntax.CHROMA_RISE) * 256 + grade) * 2 * syntax.COARSENESSES)


def _overflow(words: Value, factors: Value) -> Value:
    """Return the high words of unsigned products."""
    if target_has("avx2"):  # LLVM does not find it where it knows that some bits are 0
        name = "avx2.pmulhu.w" if words.lanes == 16 else "avx512.pmulhu.w.512"
        return words.call(f"llvm.x86.{name}", factors)
    wide = words.to(INT32, unsigned=True) * factors.to(INT32, unsigned=True)
    return wide.shift_down(16).to(INT16)


def _values(nodes: Nodes, first: Value, quanta: Memory, width: Value, height: Value) -> list[Value]:
    """Return H, V, D and the mark of a vector of nodes. Multiplying stands in for shifting."""
    entry = nodes.entries.load(first, _lanes()).to(INT16)
    y, x = entry >> 6 & TILE_HEIGHT - 1, entry & TILE_WIDTH - 1
    inside = (x < width.to(INT16)) & (y < height.to(INT16))
    symbol = inside.choose(nodes.symbols.load(first, _lanes()), 0)
    quantum = _looked_up(quanta, entry >> COARSENESS_AT)
    powers = Memory.table(first.builder, "powers", _in_bytes(1 << np.arange(16)))
    raws = nodes.raws.load(first, _lanes())
    high, low = (raws >> 16).to(INT16), raws.to(INT16)
    sizes = [symbol >> shift & 15 for shift in (0, 4, 8)]
    details: list[Value] = []
    for size in reversed(sizes):
        power = _looked_up(powers, size)
        field = _overflow(high, power)
        high, low = high * power | _overflow(low, power), low * power
        count = field + power >> 1
        fits = (_overflow(count, quantum) == 0) & (count * quantum).below(SAMPLE_LIMIT)
        detail = fits.choose(count * quantum, SAMPLE_LIMIT)
        sign = field << 15 >> 15
        details.insert(0, (detail ^ sign) - sign)
    mark = sum(sizes, (sizes[0] - sizes[1] & 127) << 8) + (symbol >> 12) * (syntax.BRANCH_MARK + 1)
    return [*details, mark]


def store_nodes(
    nodes: Nodes, count: Value, quanta: Memory, size: tuple[Value, Value], arrays: list[Memory],
    stride: Value, has_marks: Value,
) -> None:  # fmt: skip
    """Write into the arrays of H, V, D and the marks, for a tile of this width and height."""
    for each in nodes:  # the last node is repeated, to fill a vector
        each.store(count, each.load(count - 1, 1).shuffle([0] * _lanes()))
    found, places = [nodes.symbols.local(_ROOM) for _ in arrays], nodes.entries.local(_ROOM)
    for first in span(0, count, _lanes()):
        for own, values in zip(found, _values(nodes, first, quanta, *size), strict=True):
            own.store(first, values)
        entry = nodes.entries.load(first, _lanes())
        y, x = entry >> 6 & TILE_HEIGHT - 1, entry & TILE_WIDTH - 1
        places.store(first, y * stride.to(INT32) + x)
    with has_marks.branches() as cases:
        for case, written in zip(cases, (arrays, arrays[:3]), strict=True):
            with case:
                for first in span(0, count, _GROUP):
                    # The places come first: some CPUs let no load pass a store to an unknown one.
                    group = [places.unsigned(first + lane) for lane in range(_GROUP)]
                    for array, own in zip(written, found, strict=False):
                        for lane, place in enumerate(group):
                            array.store(place, own[first + lane])
