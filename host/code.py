"""The Code: what a file says, validated and immutable. Only readers make one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.kernels.plan import Maps, Plan


class Plane(NamedTuple):
    """The maps of one plane, laid out as `kernels.plan` describes."""

    width: int
    height: int
    top: int  # the size of the largest blocks
    canvas: tuple[int, int]  # width and height
    maps: Maps
    groups: NDArray[np.int64]

    @classmethod
    def sealed(
        cls,
        width: int,
        height: int,
        top: int,
        canvas: tuple[int, int],
        maps: Maps,
        groups: NDArray[np.int64],
    ) -> Plane:
        """Return a plane whose arrays can no longer be written."""
        maps.setflags(False)
        groups.setflags(False)
        return cls(width, height, top, canvas, maps, groups)


class Contents(NamedTuple):
    """All that a reader found."""

    kind: str
    planes: tuple[Plane, ...]
    half_chroma: bool
    icc_profile: bytes | None
    file_size: int


class Code:
    """A fractal picture that has been read and checked. `fernboard.load` returns one.

    It holds maps, never pixels. It can be shared between threads, and pickled.
    """

    __slots__ = ("_contents", "_last_plan")

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._last_plan: tuple[object, Plan] | None = None  # the planner's, with its options

    @property
    def width(self) -> int:
        """The width in pixels at scale 1."""
        return self._contents.planes[0].width

    @property
    def height(self) -> int:
        """The height in pixels at scale 1."""
        return self._contents.planes[0].height

    @property
    def channels(self) -> int:
        """1 for grey, 2 for grey with alpha, 3 for RGB and 4 for RGBA."""
        return len(self._contents.planes)

    @property
    def kind(self) -> str:
        """Either "native" or "classic"."""
        return self._contents.kind

    @property
    def icc_profile(self) -> bytes | None:
        """The ICC profile of the picture that was encoded, if it had one."""
        return self._contents.icc_profile

    def __repr__(self) -> str:
        return f"<fernboard.Code {self.kind} {self.width}x{self.height}x{self.channels}>"

    def __getstate__(self) -> Contents:
        return self._contents

    def __setstate__(self, contents: Contents) -> None:
        self._contents = contents._replace(
            planes=tuple(Plane.sealed(*plane) for plane in contents.planes)
        )
        self._last_plan = None
