"""How a memory is made of an ECP5's blocks of 18 kbit, and of its LUTs."""

from typing import NamedTuple

# The shapes that a block can have, as words and bits.
_SHAPES = (512, 36), (1024, 18), (2048, 9), (4096, 4), (8192, 2), (16384, 1)
_WORTH = 3600  # bits. A memory that would leave less than this in each block goes into LUTs.


class Memory(NamedTuple):
    words: int
    bits: int
    in_luts: bool = False  # whatever its size

    @property
    def address_bits(self) -> int:
        return max((self.words - 1).bit_length(), 1)

    @property
    def own_blocks(self) -> int:
        """The blocks that it takes as one piece, or 0 if it is better off in LUTs."""
        blocks = min(-(-self.words // words) * -(-self.bits // bits) for words, bits in _SHAPES)
        return 0 if self.in_luts or self.words * self.bits <= _WORTH * blocks else blocks

    @property
    def pieces(self) -> list["Memory"]:
        """Itself; or, if that saves blocks, a multiple of some block's words, and the rest."""
        choices = [[self]] + [
            [self._replace(words=self.words - rest), self._replace(words=rest)]
            for words, _ in _SHAPES[::-1]
            if 0 < (rest := self.words % words) < self.words
        ]
        return min(choices, key=lambda pieces: sum(piece.own_blocks for piece in pieces))

    @property
    def blocks(self) -> int:
        return sum(piece.own_blocks for piece in self.pieces)
