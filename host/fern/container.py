"""The outside of a `.fern` file: signature, header, records and checksums."""

import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

from fernboard.code import Code, Contents
from fernboard.errors import FernError
from fernboard.fern.classic import read_classic
from fernboard.fern.fields import invalid, read_varint, varint
from fernboard.fern.native_reader import read_native
from fernboard.fern.signature import SIGNATURE
from fernboard.limits import MAX_PROFILE, check_pixels

VERSION = 1
HEADER = struct.Struct("<4sBBHHB")  # signature, version, layout, width, height, content
_HALF_CHROMA = 8  # a bit of the layout, beside the number of planes
_LAYOUTS = (1, 2, 3, 4, 3 | _HALF_CHROMA, 4 | _HALF_CHROMA)
_STILL = 0  # the only content so far

_FRAME, _PROFILE = b"FP"
_SKIPPABLE = range(ord("a"), ord("z") + 1)  # records that a reader need not know
_CHECKSUM = 4  # bytes
_SOUND = 0x2144DF1C  # the CRC-32 of any bytes that are followed by their own CRC-32

# The kinds of code, by their number in a frame.
_KINDS = (("native", read_native), ("classic", read_classic))


class Layout(NamedTuple):
    """A picture's size and planes."""

    width: int
    height: int
    channels: int
    half_chroma: bool

    def plane_size(self, plane: int) -> tuple[int, int]:
        if self.half_chroma and plane in (1, 2):
            return (self.width + 1) // 2, (self.height + 1) // 2
        return self.width, self.height


def write_fern(
    layout: Layout, kind: str, planes: Sequence[bytes], icc_profile: bytes | None = None
) -> bytes:
    """Return a whole file, given the bytes of its planes."""
    frame = bytes([[name for name, _ in _KINDS].index(kind)])
    frame += b"".join(varint(len(plane)) + plane for plane in planes)
    records = [(_PROFILE, zlib.compress(icc_profile, 9))] if icc_profile else []
    flags = layout.channels | _HALF_CHROMA * layout.half_chroma
    data, unchecked = b"", HEADER.pack(SIGNATURE, VERSION, flags, *layout[:2], _STILL)
    for tag, payload in [*records, (_FRAME, frame)]:
        unchecked += bytes([tag]) + varint(len(payload)) + payload
        data += unchecked + zlib.crc32(unchecked).to_bytes(_CHECKSUM, "little")
        unchecked = b""
    return data


def check_signature(data: bytes) -> None:
    """Refuse a file, from its first bytes, that is not one that this version can read."""
    if not data.startswith(SIGNATURE):
        if not data:
            raise FernError("the file is empty")
        if not SIGNATURE.startswith(data):
            raise FernError("not a .fern file")
    if len(data) < HEADER.size:
        raise FernError("the file is cut short")
    if data[4] > VERSION:
        raise _newer(f"format version {data[4]} is newer than this fernboard's, {VERSION}")


def read_fern(data: bytes, max_pixels: int) -> Code:
    """Return the code that a file holds."""
    layout, frame, icc_profile = read_container(data, max_pixels)
    planes = []
    try:
        if frame[0] >= len(_KINDS):
            raise _newer(f"the file has a kind of code ({frame[0]}) that is unknown here")
        kind, read_plane = _KINDS[frame[0]]
        end = 1
        for plane in range(layout.channels):
            length, start = read_varint(frame, end)
            end = start + length
            planes.append(read_plane(frame[start:end], *layout.plane_size(plane)))
    except IndexError:
        raise invalid("a plane's header is missing or cut short") from None
    if end != len(frame):
        raise invalid("the planes do not fill the frame")
    return Code(Contents(kind, tuple(planes), layout.half_chroma, icc_profile, len(data)))


def read_container(data: bytes, max_pixels: int) -> tuple[Layout, bytes, bytes | None]:
    """Check all of a file but its planes. Return its layout, its frame and its ICC profile."""
    check_signature(data)
    _, version, flags, width, height, content = HEADER.unpack_from(data)
    tag, payload, end = _record(data, 0, HEADER.size)  # its checksum covers the header too
    if content != _STILL:
        raise _newer(f"the file has content ({content}) that is unknown here")
    if not (version and width and height and flags in _LAYOUTS):
        raise invalid("the header makes no sense")
    check_pixels(width, height, max_pixels)
    icc_profile = None
    while tag != _FRAME:
        if tag == _PROFILE:
            if icc_profile:
                raise invalid("there are two ICC profiles")
            icc_profile = _inflate(payload)
        elif tag not in _SKIPPABLE:
            raise _newer(f"the file has a record ({tag}) that is unknown here")
        tag, payload, end = _record(data, end, end)
    if end != len(data):
        raise FernError("the file is damaged: there are bytes after its end")
    return Layout(width, height, flags & 7, flags > _HALF_CHROMA), payload, icc_profile


def _record(data: bytes, checked: int, at: int) -> tuple[int, bytes, int]:
    """Return the tag, payload and end of the record at `at`; its checksum starts at `checked`."""
    try:
        length, start = read_varint(data, at + 1)
    except IndexError:
        length = start = len(data)
    end = start + length + _CHECKSUM
    if end > len(data):
        raise FernError("the file is cut short")
    if zlib.crc32(data[checked:end]) != _SOUND:
        raise FernError("the file is damaged: its checksum is wrong")
    return data[at], data[start : end - _CHECKSUM], end


def _inflate(payload: bytes) -> bytes:
    stream = zlib.decompressobj()
    try:
        profile = stream.decompress(payload, MAX_PROFILE + 1)
    except zlib.error:
        profile = b""
    if not (0 < len(profile) <= MAX_PROFILE and stream.eof) or stream.unused_data:
        raise invalid(f"the ICC profile is unreadable, or over {MAX_PROFILE:,} bytes")
    return profile


def _newer(cause: str) -> FernError:
    return FernError(f"{cause}; a newer fernboard may read it")
