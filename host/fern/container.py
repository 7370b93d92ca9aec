"""The outside of a `.fern` file: signature, header, records and checksums."""

import functools
import struct
import zlib
from collections.abc import Sequence

from fernboard.code import Code, Layout, Outline, Table
from fernboard.errors import FernError
from fernboard.fern.ans import ENTRIES, TABLES
from fernboard.fern.classic import read_classic
from fernboard.fern.fields import invalid, read_varint, varint
from fernboard.fern.native_reader import read_native
from fernboard.fern.signature import SIGNATURE
from fernboard.limits import MAX_PROFILE, check_pixels

VERSION = 1
HEADER = struct.Struct("<4sBBHHB")  # signature, version, layout, width, height, content
_START = SIGNATURE + bytes([VERSION])
_HALF_CHROMA = 8  # a bit of the layout, beside the number of planes
_LAYOUTS = (1, 2, 3, 4, 3 | _HALF_CHROMA, 4 | _HALF_CHROMA)
_STILL = 0  # the only content so far

_FRAME, _PROFILE = b"FP"
_SKIPPABLE = range(ord("a"), ord("z") + 1)  # records that a reader need not know
_CHECKSUM = 4  # bytes
_SOUND = 0x2144DF1C  # the CRC-32 of any bytes that are followed by their own CRC-32

# The kinds of code, by their number in a frame.
_KINDS = (("native", read_native), ("classic", read_classic))

_Sizes = list[tuple[int, int]]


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
    layout, sizes, at, last, icc_profile = read_container(data, max_pixels)
    if at == last:
        raise invalid("the frame is empty")
    if data[at] >= len(_KINDS):
        raise _newer(f"the file has a kind of code ({data[at]}) that is unknown here")
    kind, read_plane = _KINDS[data[at]]
    outlines: tuple[Outline, ...] = ()
    tables: tuple[Table, ...] = ()
    end = at + 1
    for width, height in sizes:
        length, start = read_varint(data, end, last)
        end = start + length
        if end > last:
            raise invalid("a plane runs past the end of the frame")
        try:
            fault, outline, table = read_plane(ENTRIES, TABLES, data, start, end, width, height)
        except MemoryError:
            raise FernError("there is not enough memory for the maps") from None
        if fault:
            raise invalid(fault)
        outlines += (outline,)
        tables += (table,)
    if end != last:
        raise invalid("the planes do not fill the frame")
    return Code(kind, layout, outlines, tables, icc_profile, len(data))


def read_container(data: bytes, max_pixels: int) -> tuple[Layout, _Sizes, int, int, bytes | None]:
    """Check all of a file but its planes.

    Return its layout, its planes' sizes, where its frame starts and ends, and its ICC profile.
    """
    checked, at = 0, HEADER.size  # the first record's checksum covers the header too
    if not data.startswith(_START) or len(data) < at:
        check_signature(data)
    icc_profile = None
    while True:
        length, start = read_varint(data, at + 1, len(data))
        end = start + length
        if end + _CHECKSUM > len(data):
            raise FernError("the file is cut short")
        if zlib.crc32(data[checked : end + _CHECKSUM]) != _SOUND:
            raise FernError("the file is damaged: its checksum is wrong")
        if not checked:
            layout, sizes = _layout(data[:at])
            check_pixels(layout.width, layout.height, max_pixels)
        if data[at] == _FRAME:
            break
        if data[at] == _PROFILE:
            if icc_profile:
                raise invalid("there are two ICC profiles")
            icc_profile = _inflate(data[start:end])
        elif data[at] not in _SKIPPABLE:
            raise _newer(f"the file has a record ({data[at]}) that is unknown here")
        checked = at = end + _CHECKSUM
    if end + _CHECKSUM != len(data):
        raise FernError("the file is damaged: there are bytes after its end")
    return layout, sizes, start, end, icc_profile


@functools.lru_cache(maxsize=256)
def _layout(header: bytes) -> tuple[Layout, _Sizes]:
    _, version, flags, width, height, content = HEADER.unpack(header)
    if content != _STILL:
        raise _newer(f"the file has content ({content}) that is unknown here")
    if not (version and width and height and flags in _LAYOUTS):
        raise invalid("the header makes no sense")
    layout = Layout(width, height, flags & 7, flags > _HALF_CHROMA)
    return layout, layout.plane_sizes()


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
