"""Reads a plane's bytes and its symbols, in SIMD code.

Reading a symbol is one look-up. Its value and its raw bits are left packed, so that a serial loop
can pass them on and vectors can unpack them.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from fernboard.formats.fern import ans, fields
from fernboard.formats.fern.distributions import CONTEXTS, STATE_BITS, STATES
from fernboard.formats.fern.fields import vector_varint
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    INT64,
    Arena,
    Memory,
    Value,
    Variable,
    give_up,
    span,
)

# Bytes after a stream: a read loads eight at once, and a reader checks once in three symbols.
_PADDING = 32
_PREFETCHED = 8  # symbols a table


class Coded(NamedTuple):
    """The bytes of a plane, with `ans.ENTRIES` and `ans.TABLES`."""

    entries: Memory
    tables: Memory
    data: Memory
    start: Value
    end: Value

    @property
    def length(self) -> Value:
        return self.end - self.start

    def byte(self, at: int | Value) -> Value:
        return self.data.after(self.start).unsigned(at)

    def word(self, at: int) -> Value:
        return (
            self.data.after(self.start + at).view(INT16).load(0, 1).lane(0).to(INT64, unsigned=True)
        )

    def varint(self, at: int) -> tuple[Value, Value]:
        """Do `fields.read_varint` from a place in the plane."""
        number, after = vector_varint(self.data, self.start + at, self.end)
        return number, after - self.start

    def most_symbols(self) -> Value:
        """Bound what the plane can hold: a symbol that takes no bit lowers its state."""
        return (self.length * 8 + ans.LANES) * STATES

    def room(self, arena: Arena) -> "Stream":
        """Take the memory for a copy that can be read without care at its end."""
        copy, saved = arena.take(INT8, self.length + _PADDING), arena.take(INT64, ans.LANES + 1)
        return Stream(self.entries, self.tables, copy, self.length * 8, saved)

    def begin(self, stream: "Stream", header: Value) -> None:
        """Fill that in, for symbols that follow `header` bytes, which are at most the length."""
        stream.data.copy_from(self.data.after(self.start), self.length)
        stream.data.after(self.length).clear(_PADDING)
        states = stream.peek(header * 8)
        for lane in range(ans.LANES):
            stream.saved.store(lane, states >> lane * STATE_BITS & STATES - 1)
        stream.saved.store(ans.LANES, header * 8 + ans.LANES * STATE_BITS)


class Stream(NamedTuple):
    """A plane that is being read. `saved` has the states, in their turns, and a bit position."""

    entries: Memory
    tables: Memory
    data: Memory
    bits: Value  # in all
    saved: Memory

    def peek(self, position: Value) -> Value:
        """Return at least 57 bits from a bit position on, the first of them lowest."""
        return self.data.word(position.shift_down(3)).shift_down(position & 7)

    def chosen(self, family: int, at: Value) -> Memory:
        """Return a table for each context, given where the plane has the choice; or give up."""
        tables = self.tables.after((self.data.unsigned(at) + 256 * family) * CONTEXTS)
        give_up(tables[0] < 0, fields.BAD_CHOICE)
        return tables

    def prefetch(self, tables: Memory, contexts: int, count: Value) -> None:
        """Fetch tables ahead, if so many symbols would repay it: each miss holds up the next."""
        with (count > _PREFETCHED * contexts).holds():
            for context in span(0, count.like(contexts)):
                self.entries.after(tables[context]).prefetch(STATES)

    @contextlib.contextmanager
    def cursor(self) -> Iterator["Cursor"]:
        """Give a cursor that stays in registers."""
        words = [Variable(self.saved[at]) for at in range(ans.LANES + 1)]
        yield Cursor(self, words[:-1], words[-1])
        for at, word in enumerate(words):
            self.saved.store(at, word.get())

    def check_ending(self) -> None:
        """Give up unless the states are back at zero, with only zero bits left, and under eight."""
        first, second, third, position = (self.saved[at] for at in range(ans.LANES + 1))
        give_up(~(self.bits - position).below(8), fields.BAD_ENDING)
        give_up((first | second | third | self.peek(position)) != 0, fields.BAD_ENDING)


class Symbol(NamedTuple):
    """A symbol's entry, and the stream's bits from its place on; or a vector of each."""

    entry: Value
    bits: Value

    @property
    def value(self) -> Value:
        return self.entry.shift_down(ans.VALUE_AT) & 127

    @property
    def raw_bits(self) -> Value:
        return self.bits.low_bits(self._length).shift_down(self.entry & 31)

    @property
    def number(self) -> Value:
        """What a symbol of the family NUMBER or ERROR stands for."""
        joined = self.value.shift_up(self._length) | self.bits.low_bits(self._length)
        folded = joined.shift_down(self.entry & 31)
        minus = folded << 31 >> 31
        return (folded >> 1 ^ minus) - minus

    @property
    def _length(self) -> Value:
        return self.entry.shift_down(8) & 31


class Symbols(NamedTuple):
    """Room on the stack for a run of symbols."""

    entries: Memory
    bits: Memory

    @classmethod
    def local(cls, stream: Stream, count: int) -> "Symbols":
        return cls(stream.data.local(count, INT32), stream.data.local(count, INT32))

    def store(self, at: Value, symbol: Symbol) -> None:
        self.entries.store(at, symbol.entry)
        self.bits.store(at, symbol.bits)

    def load(self, at: Value, lanes: int) -> Symbol:
        """Return a vector of them. Lanes past the last that was stored hold no matter what."""
        return Symbol(self.entries.load(at, lanes), self.bits.load(at, lanes))


class Cursor(NamedTuple):
    stream: Stream
    states: list[Variable]
    position: Variable

    def check(self) -> None:
        """Give up if the stream has run out. Three symbols may then be read."""
        give_up(self.position.get() > self.stream.bits, fields.RAN_OUT)

    def read(self, table: Value) -> Symbol:
        first, *others = (state.get() for state in self.states)
        place, position = self.stream.entries.after(table + first), self.position.get()
        entry, bits = place[0], self.stream.peek(position).to(INT32)
        # Loading a byte takes one instruction, and shifting and masking it out of the entry two.
        self.position.add(place.view(INT8).unsigned(1))
        after = entry.shift_down(ans.BASE_AT) + bits.low_bits(entry & 255)
        for state, value in zip(
            self.states, (*others, after.to(INT64, unsigned=True)), strict=True
        ):
            state.set(value)
        return Symbol(entry, bits)
