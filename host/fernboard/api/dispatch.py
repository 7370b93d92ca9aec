"""The one place that tells a code from a model, a signal and a global system.

Whatever is done differently for each is a method of its Decoder. Each kind's own modules are
imported only when one of that kind turns up.
"""

import abc
import enum
import math
from typing import Any, Generic, TypeVar, overload

import numpy as np

from fernboard.core.code import (
    Code,
    CodeRecord,
    FrameRecord,
    ModelRecord,
    PyramidRecord,
    Record,
    record_of,
)
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError
from fernboard.core.option_values import SAMPLINGS
from fernboard.decoder import execution
from fernboard_kernels.motion.syntax import MOTION_RANGE, field_shape
from fernboard_kernels.pyramid.syntax import RANGE
from fernboard_kernels.v1.plan import BRANCH, MAPPED, MAX_SIZE
from fernboard_kernels.v1.upscaled import AnyPlan

_Loaded = TypeVar("_Loaded")
_Planned = TypeVar("_Planned", bound=CodeRecord | PyramidRecord)
_RANGE_BITS = RANGE.bit_length() - 1


class Kind(enum.Enum):
    """What a source holds, as far as a caller must know."""

    PICTURE = enum.auto()  # a code or a model; or a clip of codes
    SIGNAL = enum.auto()
    SYSTEM = enum.auto()


class Decoder(abc.ABC, Generic[_Loaded]):
    """Decodes one thing that has been loaded."""

    __slots__ = ("loaded",)
    kind: Kind

    def __init__(self, loaded: _Loaded) -> None:
        self.loaded = loaded

    @abc.abstractmethod
    def decode(self, options: DecodeOptions) -> Any:
        """Return a fresh array."""


class PictureDecoder(Decoder[_Loaded]):
    """What batches, clips, analysis and the board ask of a picture."""

    __slots__ = ()
    kind = Kind.PICTURE
    host_backend: str  # the quickest that opens no GPU

    @abc.abstractmethod
    def shape(self, options: DecodeOptions) -> tuple[int, ...]:
        """Return the shape that `decode` would."""

    @abc.abstractmethod
    def settled(self, options: DecodeOptions) -> DecodeOptions:
        """Return the options with a backend that can do the job, or refuse them."""

    @abc.abstractmethod
    def plan(self, options: DecodeOptions) -> AnyPlan | None:
        """Return the Plan, if an executor can make the pixels from that alone."""

    @abc.abstractmethod
    def code(self, refusal: str) -> CodeRecord | PyramidRecord | FrameRecord:
        """Return the maps, for a job that needs them; or refuse, with a model's name for {}."""

    def check(self) -> None:
        """Refuse a fault in what is parsed only when a decode needs it."""

    @abc.abstractmethod
    def map_counts(self) -> Any:
        """Return how many rows of the tables are maps, by the log2 of their side."""

    @abc.abstractmethod
    def facts(self) -> dict[str, Any]:
        """Return what `info` gives for this kind alone."""


class _PlannedDecoder(PictureDecoder[_Planned]):
    """What runs on the executors."""

    __slots__ = ()
    host_backend = "cpu"

    def shape(self, options: DecodeOptions) -> tuple[int, ...]:
        return execution.plan(self.loaded, options).shape

    def settled(self, options: DecodeOptions) -> DecodeOptions:
        return options

    def plan(self, options: DecodeOptions) -> AnyPlan | None:
        if execution.is_exact(self.loaded, options.request):
            return None
        return execution.plan(self.loaded, options)

    def code(self, refusal: str) -> _Planned:
        return self.loaded


class _PyramidDecoder(_PlannedDecoder[PyramidRecord]):
    __slots__ = ()

    def decode(self, options: DecodeOptions) -> Any:
        return execution.decode_pyramid(self.loaded, options)

    def check(self) -> None:
        execution.count_maps(self.loaded)

    def map_counts(self) -> Any:
        return _by_size(execution.count_maps(self.loaded))

    def facts(self) -> dict[str, Any]:
        return {}


def _by_size(levels: dict[int, int]) -> Any:
    return np.array([levels.get(size - _RANGE_BITS, 0) for size in range(MAX_SIZE + 1)])


class _FrameDecoder(PictureDecoder[FrameRecord]):
    """A frame by itself, which is decoded from its key frame on. A Playback goes on from one."""

    __slots__ = ()
    host_backend = "cpu"

    def decode(self, options: DecodeOptions) -> Any:
        from fernboard.decoder import playback

        return playback.Playback().decode(self.loaded, options)

    def shape(self, options: DecodeOptions) -> tuple[int, ...]:
        from fernboard.decoder import playback

        return playback.shape(self.loaded.layout, options)

    def settled(self, options: DecodeOptions) -> DecodeOptions:
        return options

    def plan(self, options: DecodeOptions) -> None:
        return None

    def code(self, refusal: str) -> FrameRecord:
        return self.loaded

    def check(self) -> None:
        from fernboard.decoder import playback

        for frame in self.loaded.since():
            playback.count_maps(frame)

    def map_counts(self) -> Any:
        from fernboard.decoder import playback

        counts = _by_size(playback.count_maps(self.loaded))
        if self.loaded.motion is not None:
            ranges = field_shape(*self.loaded.layout[:2])[:2]
            counts[MOTION_RANGE.bit_length() - 1] += math.prod(ranges)
        return counts

    def facts(self) -> dict[str, Any]:
        return {}


class _CodeDecoder(_PlannedDecoder[CodeRecord]):
    __slots__ = ()

    def decode(self, options: DecodeOptions) -> Any:
        return execution.decode_code(self.loaded, options)

    def map_counts(self) -> Any:
        code = self.loaded
        counts = sum(groups[:, BRANCH] - groups[:, MAPPED] for _, groups in code.tables)
        if code.kind != "mars":
            return counts
        maps = code.tables[0][0]  # the blocks that pad its canvas are not in the file
        padding = maps[(maps["x"] >= code.layout.width) | (maps["y"] >= code.layout.height)]
        return counts - np.bincount(padding["size"], minlength=MAX_SIZE + 1)

    def facts(self) -> dict[str, Any]:
        return {"sampling": SAMPLINGS[any(terms.picks for terms in self.loaded.terms)]}


class _ModelDecoder(PictureDecoder[ModelRecord]):
    host_backend = "float"

    def decode(self, options: DecodeOptions) -> Any:
        from fernboard.models.pictures.decoding import decode_model

        return decode_model(self.loaded, options)

    def shape(self, options: DecodeOptions) -> tuple[int, ...]:
        from fernboard.models.pictures.decoding import model_shape

        return model_shape(self.loaded, options)

    def settled(self, options: DecodeOptions) -> DecodeOptions:
        from fernboard.models.backend import check_backend

        check_backend(options, self.loaded.kind)
        return options.changed(backend=self.host_backend)

    def plan(self, options: DecodeOptions) -> None:
        return None

    def code(self, refusal: str) -> CodeRecord:
        raise FernError(refusal.format(self.loaded.kind))

    def map_counts(self) -> int:
        return 0  # it has no tables, and `facts` counts its blocks

    def facts(self) -> dict[str, Any]:
        from fernboard.models.pictures.model_file import model_facts

        return model_facts(self.loaded)


class _SignalDecoder(Decoder[Any]):
    kind = Kind.SIGNAL

    def decode(self, options: DecodeOptions) -> Any:
        from fernboard.models.signals.decoding import decode_signal

        return decode_signal(self.loaded, options)


class _SystemDecoder(Decoder[Any]):
    kind = Kind.SYSTEM

    def decode(self, options: DecodeOptions) -> Any:
        from fernboard.ifs.drawing import Drawing

        return Drawing(options).draw(self.loaded)


@overload
def decoder_for(loaded: Code | Record) -> PictureDecoder[Any]: ...
@overload
def decoder_for(loaded: object) -> Decoder[Any]: ...
def decoder_for(loaded: object) -> Decoder[Any]:
    """Return the Decoder of a Code or its record, of a System or of a Signal."""
    if isinstance(loaded, Code):
        loaded = record_of(loaded)
    if isinstance(loaded, PyramidRecord):
        return _PyramidDecoder(loaded)
    if isinstance(loaded, CodeRecord):
        return _CodeDecoder(loaded)
    if isinstance(loaded, FrameRecord):
        return _FrameDecoder(loaded)
    if isinstance(loaded, ModelRecord):
        return _ModelDecoder(loaded)

    from fernboard.ifs.system import System

    if isinstance(loaded, System):
        return _SystemDecoder(loaded)

    from fernboard.models.signals.signal_file import Signal

    if isinstance(loaded, Signal):
        return _SignalDecoder(loaded)
    raise FernError(f"wanted bytes, a path, an open file or a Code, not {type(loaded).__name__}")


class FrameDecoding:
    """Decodes the frames of one file in any order, and soonest if each follows the last."""

    def __init__(self) -> None:
        from fernboard.decoder import playback

        self._playback = playback.Playback()

    def __call__(self, code: Record, options: DecodeOptions) -> Any:
        if isinstance(code, FrameRecord):
            return self._playback.decode(code, options)
        return decoder_for(code).decode(options)
