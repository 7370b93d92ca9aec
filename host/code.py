"""The Code: what a file says, validated and immutable. Only readers make one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.kernels.plan import Maps, Plan

# The size of a plane's largest blocks, and the width and height of its canvas.
Outline = tuple[int, int, int]
# The maps of one plane and their groups, read-only and laid out as `kernels.plan` describes.
Table = tuple[Maps, NDArray[np.int64]]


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
        "_file_size",
        "_icc_profile",
        "_kind",
        "_last_plan",
        "_layout",
        "_outlines",
        "_tables",
    )

    def __init__(
        self,
        kind: str,
        layout: Layout,
        outlines: tuple[Outline, ...],
        tables: tuple[Table, ...],
        icc_profile: bytes | None,
        file_size: int,
    ) -> None:
        self._kind = kind
        self._layout = layout
        self._outlines = outlines
        self._tables = tables
        self._icc_profile = icc_profile
        self._file_size = file_size
        self._last_plan: tuple[object, Plan] | None = None  # the planner's, with its options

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
        """Either "native" or "classic"."""
        return self._kind

    @property
    def icc_profile(self) -> bytes | None:
        """The ICC profile of the picture that was encoded, if it had one."""
        return self._icc_profile

    def __repr__(self) -> str:
        return f"<fernboard.Code {self.kind} {self.width}x{self.height}x{self.channels}>"

    def __reduce__(self) -> tuple[Any, ...]:
        facts = self._kind, self._layout, self._outlines
        return _unpickle, (facts, self._tables, self._icc_profile, self._file_size)


def _unpickle(facts: tuple[Any, Any, Any], tables: tuple[Table, ...], *rest: Any) -> Code:
    for table in tables:
        for array in table:
            array.setflags(write=False)
    return Code(*facts, tables, *rest)
