"""The records that every clip has, and how to write them."""

import struct
import zlib
from fractions import Fraction

from fernboard.core.code import Layout
from fernboard.formats.fern import container
from fernboard.formats.fern.container import CHECKSUM, record
from fernboard.formats.fern.fields import read_varint, varint

RATE, KEY, CHANGED, INDEX = b"RKCI"
# A key frame's payload starts with this, so that a reader can find it after damage.
MARK = b"\xfe\x4b"
INDEX_LENGTH = struct.Struct("<I")  # ends the index's payload, and so can be found from the end
# Key frames are left out of the index if they follow a listed one so closely: a reader skims to
# them, and a clip of key frames alone stays smaller than its frames as stills.
_INDEX_SPACING = 8


def clip_header(layout: Layout, fps: Fraction, icc_profile: bytes | None, version: int) -> bytes:
    """Return all that comes before the first frame."""
    rate = RATE, varint(fps.numerator) + varint(fps.denominator)
    records = [*container.profile_records(icc_profile), rate]
    return container.opening(layout._replace(half_chroma=False), container.CLIP, records, version)


def seed_of(number: int) -> int:
    """Return what a changed frame's checksum starts from, which ties the frame to its place."""
    return zlib.crc32(number.to_bytes(4, "little"))


def index_bytes(frames: int, first: bool) -> int:
    """Return the most that a GOP adds to the index. The first pays for its record."""
    return 7 * -(-frames // _INDEX_SPACING) + 19 * first


class Index:
    """Keeps count of a clip's frames as they are written."""

    def __init__(self, header: bytes) -> None:
        self.frames = 0
        self.size = len(header)  # of the file so far
        self._listed = 0, self.size  # the number and place of the last key frame that is listed
        self._entries = bytearray()

    def add(self, records: bytes) -> None:
        """Take note of the records of some frames."""
        at = 0
        while at < len(records):
            number, place = self._listed
            if records[at] == KEY and self.frames >= number + _INDEX_SPACING:
                self._entries += varint(self.frames - number) + varint(self.size + at - place)
                self._listed = self.frames, self.size + at
            self.frames += 1
            at = sum(read_varint(records, at + 1, len(records))) + CHECKSUM
        self.size += len(records)

    def record(self) -> bytes:
        """Return the record that ends the file."""
        payload = varint(self.frames) + self._entries
        length = len(payload) + INDEX_LENGTH.size
        return record(
            INDEX, payload + INDEX_LENGTH.pack(1 + len(varint(length)) + length + CHECKSUM)
        )
