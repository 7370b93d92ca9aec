"""The outside of a `.fern` file: signature, header, records and checksums."""

import functools
import struct
import zlib
from collections.abc import Sequence

from fernboard.core.checks import MAX_PROFILE, check_pixels
from fernboard.core.code import (
    Layout,
)
from fernboard.core.errors import FernError
from fernboard.formats.fern.checksum import checksum
from fernboard.formats.fern.fields import invalid, read_varint, varint
from fernboard.formats.fern.signature import SIGNATURE

BLOCKS, PYRAMID = 1, 2  # the versions. Only native pictures and clips have the second.
HEADER = struct.Struct("<4sBBHHB")  # signature, version, layout, width, height, content
_START = SIGNATURE + bytes([BLOCKS])
_PYRAMID_START = SIGNATURE + bytes([PYRAMID])
HALF_CHROMA = 8  # a bit of the layout, beside the number of planes
_LAYOUTS = (1, 2, 3, 4, 3 | HALF_CHROMA, 4 | HALF_CHROMA)
STILL, CLIP, SIGNAL = range(3)  # the contents
_STILL, _CLIP, _CONTENT_AT = bytes([STILL]), bytes([CLIP]), HEADER.size - 1

FRAME, PROFILE = b"FP"
_SKIPPABLE = range(ord("a"), ord("z") + 1)  # records that a reader need not know
CHECKSUM = 4  # bytes
SOUND = 0x2144DF1C  # the CRC-32 of any bytes that are followed by their own CRC-32
CUT_SHORT, DAMAGED = "the file is cut short", "the file is damaged: its checksum is wrong"
TOO_LONG = "the file is damaged: there are bytes after its end"


Sizes = list[tuple[int, int]]


def join_planes(planes: Sequence[bytes]) -> bytes:
    return b"".join(varint(len(plane)) + plane for plane in planes)


def profile_records(icc_profile: bytes | None) -> list[tuple[int, bytes]]:
    return [(PROFILE, zlib.compress(icc_profile, 9))] if icc_profile else []


def header(layout: Layout, content: int, version: int = BLOCKS) -> bytes:
    flags = layout.channels | HALF_CHROMA * layout.half_chroma
    return HEADER.pack(SIGNATURE, version, flags, *layout[:2], content)


def opening(
    layout: Layout, content: int, records: Sequence[tuple[int, bytes]], version: int = BLOCKS
) -> bytes:
    """Return a file's header and its first records, given their tags and payloads."""
    data = header(layout, content, version)
    for number, (tag, payload) in enumerate(records):
        data += record(tag, payload, 0 if number else zlib.crc32(data))
    return data


def record(tag: int, payload: bytes, seed: int = 0) -> bytes:
    """Return a record whose checksum starts from `seed`."""
    data = bytes([tag]) + varint(len(payload)) + payload
    return data + zlib.crc32(data, seed).to_bytes(CHECKSUM, "little")


def check_signature(data: bytes) -> None:
    """Refuse a file, from its first bytes, that is not one that this version can read."""
    if not data.startswith(SIGNATURE):
        if not data:
            raise FernError("the file is empty")
        if not SIGNATURE.startswith(data):
            raise FernError("not a .fern file")
    if len(data) < HEADER.size:
        raise FernError(CUT_SHORT)
    if data[4] > PYRAMID:
        raise newer(f"format version {data[4]} is newer than this fernboard's, {PYRAMID}")


def content_of(data: bytes) -> int | None:
    """Return what a file that starts with these bytes claims to hold."""
    return data[_CONTENT_AT] if len(data) >= HEADER.size else None


def is_still(data: bytes) -> bool:
    return data.startswith(SIGNATURE) and data.startswith(_STILL, _CONTENT_AT)


def is_pyramid(data: bytes) -> bool:
    """Say whether a file is of version 2, and not a clip."""
    return data.startswith(_PYRAMID_START) and not data.startswith(_CLIP, _CONTENT_AT)


def is_clip(data: bytes) -> bool:
    return content_of(data) == CLIP


def is_signal(data: bytes) -> bool:
    return content_of(data) == SIGNAL and not is_pyramid(data)


def check_skippable(tag: int) -> None:
    """Refuse a record that a reader may neither take nor pass over."""
    if tag not in _SKIPPABLE:
        raise newer(f"the file has a record ({tag}) that is unknown here")


def plane_spans(data: bytes, end: int, last: int, planes: int) -> list[tuple[int, int]]:
    """Return where each plane starts and ends, given where the first one's length is."""
    spans = []
    for _ in range(planes):
        length, start = read_varint(data, end, last)
        end = start + length
        if end > last:
            raise invalid("a plane runs past the end of the frame")
        spans.append((start, end))
    if end != last:
        raise invalid("the planes do not fill the frame")
    return spans


def check_record(data: bytes, at: int, end: int, max_pixels: int) -> None:
    """Refuse a still picture's record that is cut or damaged, given where its payload ends.

    The first record's checksum covers the header too, which is then checked.
    """
    is_first = at == HEADER.size
    if end + CHECKSUM > len(data):
        raise FernError(CUT_SHORT)
    if checksum(data, 0 if is_first else at, end + CHECKSUM) != SOUND:
        raise FernError(DAMAGED)
    if is_first:
        checked_layout(data[:at], max_pixels)


def checked_layout(header: bytes, max_pixels: int) -> Layout:
    layout, _ = read_header(header)
    check_pixels(layout.width, layout.height, max_pixels)
    return layout


@functools.lru_cache(maxsize=256)
def read_header(data: bytes) -> tuple[Layout, Sizes]:
    """Return the layout in a header whose checksum is right, and the sizes of its planes."""
    _, version, flags, width, height, content = HEADER.unpack(data)
    if content not in ((STILL, CLIP) if version == PYRAMID else (STILL, CLIP, SIGNAL)):
        raise newer(f"the file has content ({content}) that is unknown here")
    if not (
        version and width and height and flags in _LAYOUTS[: 4 if version == PYRAMID else None]
    ):
        raise invalid("the header makes no sense")
    layout = Layout(width, height, flags & 7, flags > HALF_CHROMA)
    return layout, layout.plane_sizes()


def read_profile(payload: bytes, earlier: bytes | None) -> bytes:
    """Return the ICC profile in a record, if there was no `earlier` one."""
    if earlier:
        raise invalid("there are two ICC profiles")
    stream = zlib.decompressobj()
    try:
        profile = stream.decompress(payload, MAX_PROFILE + 1)
    except zlib.error:
        profile = b""
    if not (0 < len(profile) <= MAX_PROFILE and stream.eof) or stream.unused_data:
        raise invalid(f"the ICC profile is unreadable, or over {MAX_PROFILE:,} bytes")
    return profile


def newer(cause: str) -> FernError:
    return FernError(f"{cause}; a newer fernboard may read it")
