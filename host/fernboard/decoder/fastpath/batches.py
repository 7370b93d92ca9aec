"""What all routes share: room to work in, and a batch that threads take turns at."""

import abc
import itertools
import math
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard.formats.fern.container import HEADER
from fernboard_kernels.plan import Pixels
from fernboard_kernels.simd import (
    INT8,
    Memory,
    Record,
    Value,
    Variable,
    as_long_as,
    give_up,
    simd_function,
)
from fernboard_kernels.simd.allocation import Spare
from fernboard_kernels.threads import share

Words = NDArray[np.int64]

NOT_FOR_US = 1
# Threads share a batch through these words. After them comes where each picture starts in the data
# and the last ends, and then room for the numbers of those that are declined.
_NEXT, _COUNT, _ARE_LOADED, _OUT, _FINISHED, _DECLINED, _STARTS = range(7)
_PATIENCE = 200_000  # looks at _FINISHED, which is about a tenth of a millisecond
# Pixels for each thread in one call. Ctrl-C waits for it, and its files are copied.
_SLAB = 1 << 26

_NOTHING: Pixels = np.empty(0, np.uint8)
_ALONE: Words = np.empty(0, np.int64)
# Room to work in, one for each thread that has been here at once. The C library would give so much
# back to the system after each picture, and to fault it in again takes longer than decoding.
_spares: list[Pixels] = []


def header_ends(header: bytes) -> tuple[int, int]:
    """Return the `start` and the `finish` of a header: its first and its last eight bytes."""
    return struct.unpack("<2q", header[:8] + header[-8:])


def check_header(picture: Record, data: Memory) -> None:
    """Decline a file, which is long enough for a header, if that is not the route's."""
    start, finish = data.word(0), data.word(HEADER.size - 8)
    give_up((start != picture.start) | (finish != picture.finish), NOT_FOR_US)


def serving(decode: Callable[[Memory, Memory, Value, Value, Spare, Memory], Value]) -> Any:
    """Return the body of a Route's kernel, given the subroutine that decodes one picture.

    That takes the route's words, the data, its length, whether it is loaded, room and the pixels.
    """

    @simd_function
    def serve(
        words: Memory, data: Memory, length: Value, work: Memory, work_length: Value, flag: Value,
        spare: Spare, out: Memory,
    ) -> Value:  # fmt: skip
        def one(own: Memory, length: Value, loaded: Value, pixels: Memory) -> Value:
            return decode(words.after(1), own, length, loaded, spare, pixels)

        result = Variable(length.like(0))
        with (work_length == 0).branches() as (alone, shared):
            with alone:
                result.set(one(data, length, flag, out))
            with shared:
                result.set(_take_turns(one, words[0], data, work, flag))
        return result.get()

    return serve


def _take_turns(
    decode: Callable[[Memory, Value, Value, Memory], Value],
    size: Value,
    data: Memory,
    work: Memory,
    waits: Value,
) -> Value:
    """Take pictures of `size` bytes until none is left; return how many all threads have finished.

    `decode` is given a picture's data, its length, whether it is loaded, and its pixels. A thread
    that `waits` first gives the others a moment.
    """
    count, starts = work[_COUNT], work.after(_STARTS)
    out, number = Memory.from_address(work[_OUT], INT8, count * size), Variable(count)

    def takes_another() -> Value:
        number.set(work.after(_NEXT).take_ticket())
        return number.get() < count

    with as_long_as(data.builder, takes_another):
        start, end = starts[number.get()], starts[number.get() + 1]
        own = data.after(start).first(end - start)
        pixels = out.after(number.get() * size).first(size)
        with (decode(own, end - start, work[_ARE_LOADED], pixels) != 0).holds():
            starts.store(count + 1 + work.after(_DECLINED).take_ticket(), number.get())
        work.after(_FINISHED).take_ticket()
    looks = Variable(waits * _PATIENCE)
    with as_long_as(
        data.builder, lambda: (work.after(_FINISHED).latest() < count) & (looks.get() > 0)
    ):
        looks.add(-1)
    return work.after(_FINISHED).latest()


class Route(abc.ABC):
    """What a kernel must know to decode pictures of one shape, with one set of options.

    The kernel takes the words, some data, a batch's work, a flag, room and the pixels. With no work
    it decodes one picture, which the flag says is loaded, and returns whether it declined.
    Otherwise it does `_take_turns`, and the flag says whether it waits.
    """

    def __init__(
        self, kernel: Callable[..., int], words: Words, room: int, shape: tuple[int, ...]
    ) -> None:
        self._kernel, self._room, self.shape = kernel, room, shape
        self._words = np.insert(words, 0, math.prod(shape))
        self.decode(b"")  # so that the one wait for the compiler is in the first decode

    @abc.abstractmethod
    def loaded(self, code: Any) -> bytes:
        """Return the data for a record that has been read; nothing, if it does not suit."""

    def decode(self, data: bytes, is_loaded: bool = False) -> Pixels | None:
        """Return a picture's pixels, or else None."""
        out = np.empty(self.shape, np.uint8)
        return None if self._run(data, _ALONE, is_loaded, out.ravel()) else out

    def decode_batch(self, sources: Sequence[Any], out: Pixels, workers: int) -> list[int]:
        """Decode files or codes into `out`. Return the numbers of those that are left undone."""
        left, most = [], max(_SLAB // (self.shape[0] * self.shape[1]), 1) * workers
        for first in range(0, len(sources), most):
            slab = slice(first, first + most)
            left += [first + n for n in self._share(sources[slab], out[slab].ravel(), workers)]
        return left

    def _run(self, data: bytes, work: Words, flag: bool, out: Pixels) -> int:
        try:
            spare = _spares.pop()
        except IndexError:
            spare = _NOTHING
        if len(spare) < self._room:
            spare = np.empty(self._room, np.uint8)
        result = self._kernel(self._words, data, work, flag, spare, out)
        _spares.append(spare)
        return result

    def _share(self, sources: Sequence[Any], out: Pixels, workers: int) -> list[int]:
        count, finished = len(sources), 0
        if loaded := type(sources[0]) is not bytes:
            pieces = [self.loaded(each) for each in sources]
        else:
            pieces = [each if type(each) is bytes else b"" for each in sources]
        starts, data = itertools.accumulate(map(len, pieces), initial=0), b"".join(pieces)
        work = np.array([0, count, loaded, out.ctypes.data, 0, 0, *starts, *[0] * count], np.int64)
        # The work has only addresses. A thread that outlives an interrupt keeps them valid by this.
        held = [out, sources]

        def take_part(part: int, _parts: int, _held: object = held) -> None:
            nonlocal finished
            seen = self._run(data, work, not part, _NOTHING)
            finished = finished if part else seen

        share(take_part, min(workers, count), lambda: finished == count)
        held.clear()  # or a thread that lingers would make the next batch fault new pages in
        return sorted(work[_STARTS + count + 1 :][: work[_DECLINED]].tolist())
