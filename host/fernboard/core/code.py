"""The Code: what a file says, validated and immutable. Only readers make one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.plan import Loose, Maps, Plan

# The size of a plane's largest blocks, and the width and height of its canvas.
Outline = tuple[int, int, int]
# The maps of one plane and their groups, read-only and laid out as `kernels.plan` describes.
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
    """What makes one decoded channel exact, as `lossless` describes. Both arrays are read-only."""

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


class Code:
    """A fractal picture that has been read and checked. `fernboard.load` returns one.

    It holds maps, never pixels. It can be shared between threads, and pickled.
    """

    __slots__ = (
        "_addresses",
        "_converges",
        "_file_size",
        "_icc_profile",
        "_kind",
        "_last_plan",
        "_layout",
        "_model",
        "_outlines",
        "_residuals",
        "_steps",
        "_tables",
        "_terms",
    )

    def __init__(
        self,
        kind: str,
        layout: Layout,
        planes: Planes,
        icc_profile: bytes | None,
        file_size: int,
        residuals: Residuals = (),
        model: tuple[Any, ...] = (),
    ) -> None:
        self._kind = kind
        self._layout = layout
        self._outlines, self._tables, self._steps, self._terms = planes
        self._icc_profile = icc_profile
        self._file_size = file_size
        self._residuals = residuals
        self._model = model  # the planes of one of `models.pictures`, which has no `planes`
        self._last_plan: tuple[object, Plan] | None = None  # the planner's, with its options
        self._addresses: bytes | None = None  # of the tables, once a `direct` route has them
        self._converges = False  # the planner has made sure of it

    @property
    def width(self) -> int:
        """The width in pixels at scale 1."""
        return self._layout.width

    @property
    def height(self) -> int:
        """The height in pixels at scale 1."""
        return self._layout.height

    @property
    def channels(self) -> int:
        """1 for grey, 2 for grey with alpha, 3 for RGB and 4 for RGBA."""
        return self._layout.channels

    @property
    def kind(self) -> str:
        """One of "native", "classic" and "mars", or the name of a model, such as "vines-fixed"."""
        return self._kind

    @property
    def lossless(self) -> bool:
        """Whether it gives back, at scale 1, exactly the picture that was encoded."""
        return bool(self._residuals)

    @property
    def icc_profile(self) -> bytes | None:
        """The ICC profile of the picture that was encoded, if it had one."""
        return self._icc_profile

    def __repr__(self) -> str:
        return f"<fernboard.Code {self.kind} {self.width}x{self.height}x{self.channels}>"

    def __reduce__(self) -> tuple[Any, ...]:
        planes = self._outlines, self._tables, self._steps, self._terms
        rest = self._icc_profile, self._file_size, self._residuals, self._model
        return _unpickle, (self._kind, self._layout, planes, *rest)


def _unpickle(kind: str, layout: Layout, planes: Planes, *rest: Any) -> Code:
    for table in (*planes[1], *filter(None, rest[2])):
        for array in table:
            array.setflags(write=False)
    return Code(kind, layout, planes, *rest)
