"""What the board knows of version 2's container, which docs/format.md specifies."""

from fernboard_kernels.pyramid import syntax

START = tuple(b"\x89FRN\x02")  # the signature and the version
HEADER_BYTES = 11
SECTIONS = 3  # of which the nth from the end finishes with level n
DUE = tuple(b"HSSSX")  # the records, in order
PROFILE = ord("P")
OF_CLIPS = tuple(b"KCIRP")
KEY, PREDICTED, INDEX = OF_CLIPS[:3]
SKIPPABLE = range(ord("a"), ord("z") + 1)
LENGTH_BYTES = 4  # of a varint that count. A fifth must be 0, so a record is under 256 MiB.
PLANE_FLAGS = syntax.SHARP | syntax.VARIES | syntax.SOFT
LONGEST_RUN = 16  # of empty tiles
SOUND = 0xDEBB20E3  # the CRC-32's register, after any bytes and their own checksum
_POLYNOMIAL = 0xEDB88320


def crc_step(register: int) -> int:
    """Return the CRC-32's register after eight bits of zero."""
    for _ in range(8):
        register = register >> 1 ^ _POLYNOMIAL * (register & 1)
    return register
