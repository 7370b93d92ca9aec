"""What a file says, validated and immutable.

Readers make records, and the inner layers work on them. Users get one wrapped in a Code.
"""

import dataclasses
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.pyramid.plan import Stream
from fernboard_kernels.v1.plan import Loose, Maps, Plan

# The size of a plane's largest blocks, and the width and height of its canvas.
Outline = tuple[int, int, int]
# The maps of one plane and their groups, read-only and laid out as a Plan has them.
Table = tuple[Maps, NDArray[np.int64]]


class Terms(NamedTuple):
    """What the planner must know of a plane that is found by iteration."""

    largest_scale: int  # no scale's magnitude is more
    picks: bool = False  # domains are point-sampled, and not averaged
    loose: Loose | None = None


# For each plane: its outline, its table, its quantiser's step (0 if the file has none) and, unless
# the code is native, its terms.
Planes = tuple[tuple[Outline, ...], tuple[Table, ...], tuple[int, ...], tuple[Terms, ...]]


class Residual(NamedTuple):
    """What makes one decoded channel exact (see `decoder.residual`). Both are read-only."""

    weights: NDArray[np.int16]
    errors: NDArray[np.int8]  # [y, x]


# For each channel, in the order that they are restored; None if it is exact already.
Residuals = tuple[Residual | None, ...]


class Layout(NamedTuple):
    """A picture's size and planes."""

    width: int
    height: int
    channels: int
    half_chroma: bool

    def plane_sizes(self) -> list[tuple[int, int]]:
        sizes = [(self.width, self.height)] * self.channels
        if self.half_chroma:
            sizes[1] = sizes[2] = (self.width + 1) // 2, (self.height + 1) // 2
        return sizes


@dataclasses.dataclass(slots=True, eq=False)
class CodeRecord:
    """A native, classic or Mars code. Only its last three fields are ever written to."""

    kind: str
    layout: Layout
    outlines: tuple[Outline, ...]
    tables: tuple[Table, ...]
    steps: tuple[int, ...]
    terms: tuple[Terms, ...]
    residuals: Residuals  # empty unless it is lossless
    icc_profile: bytes | None
    file_size: int
    # What the decoder has worked out, and need not work out again.
    last_plan: tuple[Any, Plan] | None = None  # with the options that it is for
    addresses: bytes | None = None  # of the tables, once the fast path has them
    converges: bool = False
    version: ClassVar[int] = 1

    @property
    def lossless(self) -> bool:
        return bool(self.residuals)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, tuple(getattr(self, each.name) for each in dataclasses.fields(self)[:-3])


def _unpickled(*fields: Any) -> CodeRecord:
    record = CodeRecord(*fields)
    pairs: list[Any] = [*record.tables, *filter(None, record.residuals)]
    for pair in pairs:
        for array in pair:
            array.setflags(write=False)
    return record


class ModelRecord(NamedTuple):
    """One of Vines's models of a picture. Only `models.pictures` knows what its planes are."""

    kind: str
    layout: Layout
    planes: tuple[Any, ...]
    icc_profile: bytes | None
    file_size: int

    @property
    def lossless(self) -> bool:
        return False

    @property
    def version(self) -> int:
        return 1


@dataclasses.dataclass(slots=True, eq=False)
class PyramidRecord:
    """A picture of version 2. Its container has been checked; a tile is, when it is parsed."""

    layout: Layout
    stream: Stream
    residual_spans: tuple[tuple[int, int], ...]  # for each channel, if it is lossless and whole
    icc_profile: bytes | None
    kind: ClassVar[str] = "native"
    version: ClassVar[int] = 2

    @property
    def lossless(self) -> bool:
        return bool(self.residual_spans)

    @property
    def file_size(self) -> int:
        return len(self.stream.data)

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        for name, value in state[1].items():
            setattr(self, name, value)
        self.stream.tiles.setflags(write=False)


@dataclasses.dataclass(slots=True, eq=False, repr=False)
class FrameRecord:
    """A frame of a version 2 clip, and through it those that it is predicted from."""

    layout: Layout
    icc_profile: bytes | None
    number: int
    data: bytes  # its record
    picture: PyramidRecord | None  # a key frame's, or another's residual; its data is no file
    motion: bytes | None  # None in a key frame
    doubles: bool  # the residual counts twice
    before: "FrameRecord | None"
    # The key frame's number, its head, and whether it is lossless.
    key: int
    head: bytes
    lossless: bool
    kind: ClassVar[str] = "native"
    version: ClassVar[int] = 2

    @property
    def file_size(self) -> int:
        return len(self.data)

    def since(self, known: "FrameRecord | None" = None) -> list["FrameRecord"]:
        """Return the frames up to this one: those after `known`, or else from the key frame."""
        frames, frame = [], cast("FrameRecord | None", self)
        while frame and frame is not known:
            frames.append(frame)
            frame = frame.before
        return frames[::-1]

    def __reduce__(self) -> tuple[Any, ...]:  # the chain is too long to recurse along
        names = [each.name for each in dataclasses.fields(self) if each.name != "before"]
        return _linked, tuple({name: getattr(own, name) for name in names} for own in self.since())


def _linked(*frames: dict[str, Any]) -> FrameRecord | None:
    last = None
    for fields in frames:
        last = FrameRecord(**fields, before=last)
    return last


Record = CodeRecord | PyramidRecord | FrameRecord | ModelRecord


class Code:
    """A fractal picture that has been read and checked. `fernboard.load` returns one.

    It holds a file's symbols or maps, never pixels. It can be shared between threads, and pickled.
    """

    __slots__ = ("_record",)

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def width(self) -> int:
        """The width in pixels at scale 1."""
        return self._record.layout.width

    @property
    def height(self) -> int:
        """The height in pixels at scale 1."""
        return self._record.layout.height

    @property
    def channels(self) -> int:
        """1 for grey, 2 for grey with alpha, 3 for RGB and 4 for RGBA."""
        return self._record.layout.channels

    @property
    def kind(self) -> str:
        """One of "native", "classic" and "mars", or the name of a model, such as "vines-fixed"."""
        return self._record.kind

    @property
    def lossless(self) -> bool:
        """Whether it gives back, at scale 1, exactly the picture that was encoded."""
        return self._record.lossless

    @property
    def icc_profile(self) -> bytes | None:
        """The ICC profile of the picture that was encoded, if it had one."""
        return self._record.icc_profile

    def __repr__(self) -> str:
        return f"<fernboard.Code {self.kind} {self.width}x{self.height}x{self.channels}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Code, (self._record,)


def record_of(code: Code) -> Record:
    """Return what a Code wraps."""
    return code._record
