"""What an executor is given for one frame of a clip: the file's own bytes."""

from typing import NamedTuple

from fernboard_kernels.pyramid.plan import Plan


class Frame(NamedTuple):
    """A key frame is its picture. In any other, that is the residual, about mid-grey."""

    picture: Plan | None  # of the whole, at the stored size
    motion: bytes | None  # None in a key frame
    doubles: bool = False  # the residual counts twice

    @property
    def gain(self) -> int:
        """How often the residual counts."""
        return (self.picture is not None) + self.doubles
