"""The codes of a file's frames, in order or by number. A still picture is one frame."""

import contextlib
import functools
import itertools
import operator
import os
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from fernboard.core.checks import check_pixels
from fernboard.core.code import FrameRecord, Record
from fernboard.core.errors import FernError, FrameError, OptionError
from fernboard.core.files import FilePath, naming
from fernboard.formats.fern.container import HEADER, check_signature, is_clip, is_pyramid, is_signal
from fernboard.formats.fern.pyramid_file import read_pyramid
from fernboard.formats.source import Access, Stored
from fernboard_kernels.pyramid.syntax import FLAGS_AT, GRADES_AT, HEAD_BYTES, SHARP

if TYPE_CHECKING:
    from fernboard.formats.fern.clip_file import ClipFile, Position
    from fernboard.formats.fern.v1.frames import ModelReader

NOT_A_PICTURE = "this is a model of a signal, and not a picture; only decode and info take it"
_FINE_GRADE = 88  # whose quantum is 2.4 grey levels


class Reader:
    """Its errors name the file, if it was given a path. Threads may share one."""

    def __init__(
        self,
        source: Stored | Record,
        max_pixels: int,
        read_model: "ModelReader",
        access: Access | None = None,
        path: FilePath | None = None,
        partial: bool = False,
    ) -> None:
        """If the source has been opened already, this takes its `access` over.

        `path` is where a record came from. With `partial`, a version 2 picture may be cut short.
        """
        self._path = source if isinstance(source, str | os.PathLike) else path
        self._access: Access | None = None
        self._clip: ClipFile | None = None
        self._known: Position | None = None  # after the frame that was last asked for by number
        self.fps: Fraction | None = None
        self.whole = True  # else the file is cut short, or its index is damaged
        self._is_frame = isinstance(source, FrameRecord)
        if isinstance(source, Record):
            check_pixels(*source.layout[:2], max_pixels)
            self._still: Callable[[], Record] = lambda: source
            self.layout, self.icc_profile = source.layout, source.icc_profile
            self.size = source.file_size
            return
        with self.naming(), contextlib.ExitStack() as stack:
            access = stack.enter_context(contextlib.closing(access or Access(source)))
            self.size = access.size
            check_signature(header := access.read(0, HEADER.size))
            if is_pyramid(header):
                code = read_pyramid(access.read(0, access.size), max_pixels, partial)
                self.layout, self.icc_profile, self._still = (
                    code.layout,
                    code.icc_profile,
                    lambda: code,
                )
            elif is_clip(header):
                from fernboard.formats.fern import clip_file

                self._clip = clip = clip_file.ClipFile(access.read, access.size, max_pixels)
                self.layout, self.icc_profile = clip.layout, clip.icc_profile
                self.fps, self.whole, self._access = clip.fps, clip.indexed, access
                stack.pop_all()
            else:  # the maps wait until they are wanted
                from fernboard.formats.fern.v1.frames import read_container, read_still

                data = access.read(0, access.size)
                found = read_container(data, max_pixels)
                if is_signal(header):
                    raise FernError(NOT_A_PICTURE)
                self.layout, *_, self.icc_profile = found
                self._still = functools.cache(lambda: read_still(data, *found, read_model))

    def naming(self) -> contextlib.AbstractContextManager[None]:
        return naming(self._path)

    def close(self) -> None:
        if self._access:
            self._access.close()

    def count(self) -> int:
        """Return the number of frames; if the file is cut short, of those that are left."""
        with self.naming():
            return self._clip.count() if self._clip else 1

    @property
    def is_still(self) -> bool:
        return self._clip is None

    @property
    def is_predicted(self) -> bool:
        """Whether its codes are FrameRecords."""
        return self._clip.is_predicted if self._clip else self._is_frame

    def has_fine_chroma(self, number: int) -> bool:
        """Say whether 4:2:0 chroma subsampling would lose much of a frame."""
        if self.layout.channels < 3:
            return False
        if not isinstance(code := self.code(number), FrameRecord):
            return not code.layout.half_chroma
        flags, grade = (code.head[HEAD_BYTES + at] for at in (FLAGS_AT, GRADES_AT))
        return code.lossless or bool(flags & SHARP) or grade < _FINE_GRADE

    def only(self) -> Record:
        """Return the code of a file that has just one frame."""
        if not self._clip:
            with self.naming():
                return self._still()
        if (count := self.count()) > 1:
            with self.naming():
                raise FernError(
                    f"this is a clip of {count:,} frames: use fernboard.frames,"
                    " or choose one with fernboard.load(source, frame=0)"
                )
        return list(self.codes()).pop()

    def code(self, number: Any) -> Record:
        """Return a frame's code. A negative number counts from the end."""
        number = self.checked(number)
        with self.naming():
            if not self._clip:
                return self._still()
            self._known = position = self._clip.seek(number, self._known)
        assert position.code
        return position.code

    def codes(self, start: int = 0, stop: int | None = None) -> Iterator[Record]:
        """Yield the codes of a run of frames. With no `stop`, check the end of the file too."""
        run = itertools.islice(self.walk(start), None if stop is None else stop - start)
        return map(operator.itemgetter(0), run)

    def walk(self, start: int = 0) -> Iterator[tuple[Record, bool]]:
        """Yield the codes from a frame on, each with whether it is a key frame's."""
        start, clip = self.checked(start) if start else 0, self._clip
        with self.naming():
            if not clip:
                yield self._still(), True
                return
            position = clip.seek(start, self._known) if start else clip.advance(clip.beginning)
            while position and position.code:
                yield position.code, position.after_key
                position = clip.advance(position)

    def chosen(self, which: slice) -> range:
        """Return the numbers of a run of frames, and refuse one past the end."""
        if which.start:
            self.code(which.start)
        if which.stop is not None and self.whole:
            self.checked(which.stop - 1)
        return range(max(self.count(), 1))[which]

    def checked(self, number: Any) -> int:
        """Return a frame's number as counted from the start, or refuse it. No frame is read."""
        if isinstance(number, bool) or not hasattr(number, "__index__"):
            raise OptionError(f"a frame's number must be a whole number, not {number!r}")
        number, count = operator.index(number), self.count()
        if -count <= number < count:
            return number % count
        if number == count and not self.whole:  # reading it will name the fault
            return number
        with self.naming():
            if not self.whole:
                raise FrameError(
                    f"there is no frame {number}: the file is damaged or cut short,"
                    f" and has none from frame {count} on"
                )
            raise FrameError(f"there is no frame {number}; the last is {count - 1}")
