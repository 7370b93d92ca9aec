"""The frames of a version 2 clip: how to write their records, and read them."""

import functools
import itertools
from typing import TYPE_CHECKING

from fernboard.core.code import FrameRecord, Layout, PyramidRecord
from fernboard.core.option_values import MAX_KEY_INTERVAL
from fernboard.formats.fern import container, pyramid_file
from fernboard.formats.fern.clip_records import CHANGED, KEY, MARK
from fernboard.formats.fern.fields import invalid, read_varint, varint
from fernboard_kernels.pyramid.plan import Stream
from fernboard_kernels.pyramid.syntax import GRADES_AT, HEAD_BYTES

if TYPE_CHECKING:
    from fernboard.formats.fern.pyramid_writer import Symbols

_DOUBLES = 1  # a bit beside the shift of a residual's grades, which is even
SHIFTS = range(-128, 128, 2)


def picture_bytes(symbols: "Symbols") -> tuple[bytes, bytes]:
    """Return the planes' bytes of a picture's head, and all its tiles."""
    from fernboard.formats.fern.pyramid_writer import write_head, write_tiles

    tiles = itertools.chain.from_iterable(reversed(write_tiles(symbols)))
    return write_head(symbols), pyramid_file.join_tiles(list(tiles))


def key_frame(number: int, head: bytes, tiles: bytes, residuals: bytes = b"") -> bytes:
    lengths = varint(number) + varint(len(residuals))
    return container.record(KEY, MARK + lengths + residuals + head + tiles)


def key_frame_of(number: int, still: PyramidRecord) -> bytes:
    """Return the key frame that has the pixels of a still picture."""
    data, at, spans = still.stream
    tiles = pyramid_file.join_tiles([data[start:end] for start, end in spans.tolist()])
    residuals = container.join_planes([data[start:end] for start, end in still.residual_spans])
    return key_frame(number, data[at : at + still.layout.channels * HEAD_BYTES], tiles, residuals)


def residual_bytes(head: bytes, tiles: bytes, shift: int, doubles: bool) -> bytes:
    """Return a picture as a residual. Its grades must be the key frame's, `shifted`."""
    brief = (head[at : at + GRADES_AT] for at in range(0, len(head), HEAD_BYTES))
    return b"".join([bytes([shift & 255 | _DOUBLES * doubles]), *brief, tiles])


def predicted_frame(number: int, motion: bytes = b"", residual: bytes = b"") -> bytes:
    payload = varint(len(motion)) + motion + residual if motion or residual else b""
    return container.record(CHANGED, payload, seed=seed_of(number))


def seed_of(number: int) -> int:
    """Return zlib's seed for a checksum whose register starts as the frame's number."""
    return ~number & 0xFFFF_FFFF


@functools.cache
def shifted(shift: int) -> bytes:
    """Return the table that turns a key frame's grades into a residual's."""
    return bytes(min(max(grade + shift, 0), 255) for grade in range(256))


def read_key(
    data: bytes, at: int, end: int, number: int, layout: Layout, icc_profile: bytes | None
) -> FrameRecord:
    """Read `data[at:end]`, which follows the frame's number."""
    length, start = read_varint(data, at, end)
    head, tiles = start + length, start + length + layout.channels * HEAD_BYTES
    if tiles > end:
        raise invalid("the key frame ends before its tiles")
    spans = container.plane_spans(data, start, head, layout.channels) if length else ()
    pyramid_file.check_flags(data[head:tiles])
    stream = Stream(data, head, pyramid_file.all_tiles(data, tiles, end, layout))
    picture = PyramidRecord(layout, stream, tuple(spans), None)
    own = number, data, picture, None, False, None
    return FrameRecord(layout, icc_profile, *own, number, data[head:tiles], bool(spans))


def read_predicted(data: bytes, at: int, end: int, number: int, before: FrameRecord) -> FrameRecord:
    """Read the payload `data[at:end]`."""
    layout, picture, motion, doubles = before.layout, None, b"", False
    if number - before.key >= MAX_KEY_INTERVAL:
        raise invalid(f"there has been no key frame for {MAX_KEY_INTERVAL:,} frames")
    if at < end:
        if before.lossless:
            raise invalid("a lossless frame can only be repeated")
        length, start = read_varint(data, at, end)
        motion, at = data[start : start + length], start + length
        tiles = at + 1 + layout.channels * GRADES_AT
        if at != end and tiles > end:
            raise invalid("the motion and the residual do not fill the frame")
    if at < end:
        # Executors take a whole head, so one is put after the record.
        head = bytearray(before.head.translate(shifted(((data[at] ^ 128) & ~_DOUBLES) - 128)))
        for place in range(GRADES_AT):
            head[place::HEAD_BYTES] = data[at + 1 + place : tiles : GRADES_AT]
        pyramid_file.check_flags(head)
        stream = Stream(data + head, len(data), pyramid_file.all_tiles(data, tiles, end, layout))
        picture, doubles = PyramidRecord(layout, stream, (), None), bool(data[at] & _DOUBLES)
    own = number, data, picture, motion, doubles, before
    return FrameRecord(layout, before.icc_profile, *own, before.key, before.head, before.lossless)
