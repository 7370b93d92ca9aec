"""The header of a Mars file. With no signature, sane values are all that mark one."""

from typing import NamedTuple

# Bits fill each byte from the top, and fields are written lowest bit first. With each byte turned
# round, a field is a run of bits of a little-endian number.
TURNED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
FIELD_BITS = (4, 4, 7, 7, 6, 12, 12, 8)
HEADER_BITS = sum(FIELD_BITS)
HEADER_BYTES = -(-HEADER_BITS // 8)
LIMIT_UNIT = 32  # the scale limit counts 32nds


class Header(NamedTuple):
    scale_bits: int
    offset_bits: int
    smallest_block: int  # sides, in pixels
    largest_block: int
    step: int  # between the places of domains
    width: int
    height: int
    scale_limit: int

    @classmethod
    def read(cls, start: bytes) -> "Header":
        bits, values = int.from_bytes(start[:HEADER_BYTES].translate(TURNED), "little"), []
        for count in FIELD_BITS:
            values.append(bits & (1 << count) - 1)
            bits >>= count
        return cls(*values)

    def fault(self) -> str | None:
        """Return what makes no sense, if anything does."""
        if 0 in self:
            return f"its header has 0 for the {self._fields[self.index(0)].replace('_', ' ')}"
        if self.smallest_block > self.largest_block:
            return "its header has a smallest block that is larger than the largest"
        return None

    @property
    def is_usual(self) -> bool:
        """Whether a file that starts so is far more likely to be from Mars than not."""
        sides = self.smallest_block, self.largest_block
        return not self.fault() and all(side.bit_count() == 1 for side in sides)

    @property
    def place_bits(self) -> tuple[int, int]:
        """The bits of a domain's column, and of its row."""
        across, down = ((side // self.step - 1).bit_length() for side in (self.width, self.height))
        return across, down

    @property
    def most_bytes(self) -> int:
        """The length of the longest file that can start so."""
        if self.fault():
            return 0
        leaf = self.scale_bits + self.offset_bits + 3 + sum(self.place_bits) + 1  # and its splits
        return HEADER_BYTES + 1 + self.width * self.height * leaf // 8
