"""Finds and reads the frames of a clip, in order or by number, and past damage."""

import bisect
import contextlib
import re
import zlib
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from fernboard.core.checks import MAX_FPS, MAX_FRAMES, MIN_FPS, check_pixels
from fernboard.core.code import CodeRecord, FrameRecord, Layout
from fernboard.core.errors import FernError
from fernboard.formats.fern import container, frame_records
from fernboard.formats.fern.ans import ENTRIES, TABLES
from fernboard.formats.fern.clip_records import (
    CHANGED,
    INDEX,
    INDEX_LENGTH,
    KEY,
    MARK,
    RATE,
    seed_of,
)
from fernboard.formats.fern.container import (
    CHECKSUM,
    CUT_SHORT,
    DAMAGED,
    HALF_CHROMA,
    HEADER,
    SOUND,
)
from fernboard.formats.fern.fields import invalid, read_varint
from fernboard.formats.fern.signature import SIGNATURE
from fernboard.formats.fern.v1.changes_reader import read_changes
from fernboard.formats.fern.v1.frames import read_frame

# Returns so many bytes from a place in the file, or fewer at its end.
ReadAt = Callable[[int, int], bytes]

_LONGEST_HEAD = 6  # bytes of a record's tag and length
_USUAL_RECORD = 4096  # bytes that are read in the hope that one read will do
_SHORTEST_RECORD = 2 + CHECKSUM
_PIECE = 1 << 20  # bytes that are read at once, of a length that may be damaged
_KEY_START = re.compile(bytes([KEY]) + rb"(?=[\x80-\xff]{0,4}[\x00-\x7f]" + re.escape(MARK) + b")")


class Position(NamedTuple):
    """A place between two frames."""

    number: int  # of the next frame
    at: int  # where its record starts
    code: CodeRecord | FrameRecord | None = None  # of the frame before, if it has been read
    after_key: bool = False  # that frame was a key frame


class _Record(NamedTuple):
    tag: int
    data: bytes  # from the tag to the checksum
    start: int  # of the payload, in `data`
    end: int


class ClipFile:
    """A clip whose header has been checked. It keeps no position, so threads may share it."""

    def __init__(self, read: ReadAt, size: int, max_pixels: int) -> None:
        self._read, self.size = read, size
        self.icc_profile: bytes | None = None
        self.indexed = False  # the file ends in a sound index, so it is not cut short
        header = read(0, HEADER.size)
        container.check_signature(header)
        self.is_predicted = header[len(SIGNATURE)] == container.PYRAMID
        record = self._record(HEADER.size, seed=zlib.crc32(header))
        at = HEADER.size + len(record.data)
        self.layout = container.read_header(header)[0]
        check_pixels(self.layout.width, self.layout.height, max_pixels)
        while record.tag != RATE:
            if record.tag == container.PROFILE:
                payload = record.data[record.start : record.end]
                self.icc_profile = container.read_profile(payload, self.icc_profile)
            elif record.tag in b"FKCI":
                raise invalid("the clip has no frame rate")
            else:
                container.check_skippable(record.tag)
            record = self._record(at)
            at += len(record.data)
        self.fps = _rate(record)
        if self.layout.half_chroma:
            raise invalid("the header makes no sense")
        self.beginning = Position(0, at)
        self._keys = [self.beginning]  # those that the index lists
        self._count: int | None = None
        with contextlib.suppress(FernError):  # the frames before a damaged index are still good
            self._keys, self._count = self._read_index()
            self.indexed = True

    def count(self) -> int:
        """Return how many frames there are; without an index, up to the last that can be found."""
        if self._count is None:
            keys, count = [self.beginning], 0
            for position, is_key in self._skim(self.beginning):
                count = position.number + 1
                keys += [position] * (is_key and position.number > 0)
            self._keys, self._count = keys, count
        return self._count

    def advance(self, position: Position) -> Position | None:
        """Read the frame at a position. Return the position after it, or None at the clip's end."""
        number, at, previous, _ = position
        try:
            if (found := self._next_record(at, number)) is None:
                return None
            record, end = found
            if record.tag == CHANGED:
                return Position(number + 1, end, self._changed(record, number, previous))
            stated, start = _key_number(record)
            if stated != number:
                raise FernError(f"the file is damaged: frame {stated} is in its place")
            code: CodeRecord | FrameRecord
            if self.is_predicted:
                place = record.data, start, record.end, number
                code = frame_records.read_key(*place, self.layout, self.icc_profile)
            else:
                code = _key(record, start, self.layout, self.icc_profile)
            return Position(number + 1, end, code, True)
        except MemoryError:
            raise FernError(f"frame {number}: there is not enough memory for the maps") from None
        except FernError as error:
            if self._read(at, 1) == bytes([INDEX]) and number == self.count():
                raise FernError(f"the index after frame {number - 1}: {error}") from None
            raise FernError(f"frame {number}: {error}") from None

    def seek(self, number: int, known: Position | None = None) -> Position:
        """Return the position just after a frame, with its code. `known` may save some reading."""
        self.count()
        start = self._keys[bisect.bisect(self._keys, number, key=lambda key: key.number) - 1]
        if known and start.number < known.number <= number + 1:
            start = known
        position: Position | None = start
        if start.number < number:
            for found, is_key in self._skim(start):
                position = found if is_key and found.number <= number else position
                if found.number >= number:
                    break
        while position and position.number <= number:
            position = self.advance(position)
        if position is None:
            raise invalid(f"the index promises a frame {number}, and there is none")
        return position

    def _record(self, at: int, number: int = 0, seed: int = 0) -> _Record:
        """Return a record, if its checksum is right. A changed frame's covers its number."""
        head = self._read(at, _USUAL_RECORD)
        length, start = read_varint(head, 1, len(head))
        whole = start + length + CHECKSUM
        if start > len(head) or at + whole > self.size:
            raise FernError(DAMAGED if self.indexed else CUT_SHORT)
        if head[0] == CHANGED:
            seed = (frame_records.seed_of if self.is_predicted else seed_of)(number)
        if whole > _PIECE:  # take no memory on the word of a length alone
            checksum = seed
            for done in range(0, whole, _PIECE):
                checksum = zlib.crc32(self._read(at + done, min(_PIECE, whole - done)), checksum)
            if checksum != SOUND:
                raise FernError(DAMAGED)
        data = head[:whole] if whole <= len(head) else self._read(at, whole)
        if zlib.crc32(data, seed) != SOUND:
            raise FernError(DAMAGED)
        return _Record(head[0], data, start, start + length)

    def _next_record(self, at: int, number: int) -> tuple[_Record, int] | None:
        """Return the next frame's record and its end, or None if the index is next."""
        while True:
            record = self._record(at, number)
            at += len(record.data)
            if record.tag in (KEY, CHANGED):
                return record, at
            if record.tag == INDEX:
                if at != self.size:
                    raise FernError(container.TOO_LONG)
                if not self.indexed or number != self._count:
                    raise invalid("the index does not match the frames")
                return None
            container.check_skippable(record.tag)

    def _skim(self, position: Position) -> Iterator[tuple[Position, bool]]:
        """Yield where each frame with a right checksum is, and whether it is a key frame."""
        number, at = position[:2]
        patience = 4 * self.size  # bytes of false key frames: they must not take quadratic time
        while True:
            try:
                found = self._next_record(at, number)
                if found is None:
                    return
                record, end = found
                if record.tag == KEY:
                    stated = _key_number(record)[0]
                    # A frame that was lost took up room, or else a few bytes could claim billions.
                    if not number <= stated <= end // _SHORTEST_RECORD:
                        raise FernError(DAMAGED)
                    number = stated
            except FernError:
                length = read_varint(head := self._read(at, _LONGEST_HEAD), 1, len(head))[0]
                patience -= _PIECE // 256 + (length if at + length < self.size else 0)
                if patience < -_PIECE or (at := self._next_mark(at + 1)) == self.size:
                    return
            else:
                yield Position(number, at), record.tag == KEY
                number, at = number + 1, end

    def _next_mark(self, at: int) -> int:
        """Return where the next key frame seems to start, or else the end of the file."""
        stride = _PIECE // 256
        for start in range(at, self.size, stride):
            if found := _KEY_START.search(self._read(start, stride + _LONGEST_HEAD + len(MARK))):
                return start + found.start()
        return self.size

    def _read_index(self) -> tuple[list[Position], int]:
        tail = INDEX_LENGTH.size + CHECKSUM
        length = int.from_bytes(self._read(self.size - tail, INDEX_LENGTH.size), "little")
        at = self.size - length
        if at <= self.beginning.at or self._read(at, 1) != bytes([INDEX]):
            raise FernError(DAMAGED)
        _, data, place, end = self._record(at)
        end -= INDEX_LENGTH.size
        count, place = read_varint(data, place, end)
        keys = [self.beginning]
        while place < end:
            frames, place = read_varint(data, place, end)
            stride, place = read_varint(data, place, end)
            keys.append(Position(keys[-1].number + frames, keys[-1].at + stride))
        most = min(MAX_FRAMES, at // _SHORTEST_RECORD)
        if place != end or len(data) != length or not keys[-1].number < count <= most:
            raise FernError(DAMAGED)
        return keys, count

    def _changed(
        self, record: _Record, number: int, previous: CodeRecord | FrameRecord | None
    ) -> CodeRecord | FrameRecord:
        if previous is None:
            raise invalid("there is no key frame to start from")
        _, data, at, last = record
        if isinstance(previous, FrameRecord):
            return frame_records.read_predicted(data, at, last, number, previous)
        tables, outlines = list(previous.tables), previous.outlines
        if at < last and (previous.kind != "native" or previous.lossless):
            raise invalid("only a native frame that is not lossless can be changed")
        spans = container.plane_spans(data, at, last, len(tables)) if at < last else []
        for plane, (start, end) in enumerate(spans):
            if start < end:
                fault, tables[plane] = read_changes(
                    ENTRIES, TABLES, data, start, end, outlines[plane], *tables[plane]
                )
                if fault:
                    raise invalid(fault)
        planes = outlines, tuple(tables), previous.steps, previous.terms
        rest = previous.residuals, self.icc_profile, len(data)
        return CodeRecord(previous.kind, previous.layout, *planes, *rest)


def key_frames(records: bytes, layout: Layout) -> Iterator[CodeRecord]:
    """Yield the codes of a run of key frames that has just been encoded."""
    at = 0
    while at < len(records):
        length, start = read_varint(records, at + 1, len(records))
        record = _Record(KEY, records, start, start + length)
        yield _key(record, _key_number(record)[1], layout, None)
        at = record.end + CHECKSUM


def _key(record: _Record, at: int, layout: Layout, icc_profile: bytes | None) -> CodeRecord:
    flags = record.data[at]
    layout = layout._replace(half_chroma=bool(flags & HALF_CHROMA))
    if layout.half_chroma and layout.channels < 3:
        raise invalid("a grey frame has chroma")
    kind, sizes = flags & ~HALF_CHROMA, layout.plane_sizes()
    return read_frame(kind, layout, sizes, record.data, at + 1, record.end, icc_profile)


def _rate(record: _Record) -> Fraction:
    frames, at = read_varint(record.data, record.start, record.end)
    seconds, at = read_varint(record.data, at, record.end)
    if at != record.end or not seconds or not MIN_FPS <= Fraction(frames, seconds) <= MAX_FPS:
        raise invalid("the frame rate makes no sense")
    return Fraction(frames, seconds)


def _key_number(record: _Record) -> tuple[int, int]:
    """Return the number that a key frame gives itself, and where its flags are."""
    number, at = read_varint(record.data, record.start + len(MARK), record.end)
    if at >= record.end or not record.data.startswith(MARK, record.start):
        raise invalid("a key frame lacks its mark or its number")
    return number, at
