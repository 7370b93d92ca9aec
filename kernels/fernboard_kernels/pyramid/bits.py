"""Takes bits from a tile, in SIMD code."""

from fernboard_kernels.pyramid import code_tables
from fernboard_kernels.pyramid.code_tables import LONGEST_FIELD
from fernboard_kernels.simd import Memory, Value, Variable


class Bits:
    """A place in a copy of a tile of `size` bytes, which is longer than any reading of it."""

    def __init__(self, copy: Memory, size: Value) -> None:
        self.copy, self._size = copy, size
        self.place = Variable(size.like(0))

    def peek(self) -> Value:
        """Return the next 57 bits or more."""
        place = self.place.get()
        return self.copy.word(place.shift_down(3)).shift_down(place & 7)

    def have_arrived(self) -> Value:
        """Say whether all that has been read is the tile's own."""
        return self.place.get() <= self._size * 8

    def end_well(self) -> Value:
        """Say whether they end in its last byte: the one check that a tile needs."""
        return self.place.get() + 7 >> 3 == self._size

    def fields(self, *fields: int) -> list[tuple[Value, Value]]:
        """Return the value of each of the next fields, and how many bits there are to its end."""
        table = Memory.table(self.copy.builder, "fields", code_tables.tables().field_lookup())
        ahead, used, found = self.peek(), self._size.like(0), []
        for field in fields:
            entry = table.unsigned(ahead.low_bits(LONGEST_FIELD) + (field << LONGEST_FIELD))
            ahead, used = ahead.shift_down(entry & 15), used + (entry & 15)
            found.append((entry >> 4, used))
        return found

    def field(self, field: int) -> Value:
        """Read one field."""
        ((value, length),) = self.fields(field)
        self.place.add(length)
        return value


class Buffer:
    """The next bits in a register, for a loop in which no load should wait for the last symbol."""

    def __init__(self, bits: Bits) -> None:
        self._copy, place = bits.copy, bits.place.get()
        self.word, self._count = Variable(bits.peek()), Variable(56 - (place & 7))
        self._next = Variable(place.shift_down(3) + 7)  # the first byte that is not counted

    def refill(self) -> None:
        """Have 56 bits or more."""
        count = self._count.get()
        self.word.set(self.word.get() | self._copy.word(self._next.get()).shift_up(count))
        self._next.add((count ^ 63).shift_down(3))
        self._count.set(count | 56)

    def drop(self, count: Value) -> None:
        self.word.set(self.word.get().shift_down(count))
        self._count.set(self._count.get() - count)

    def place(self) -> Value:
        return self._next.get() * 8 - self._count.get()
