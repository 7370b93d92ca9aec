"""Watches the frames that go into a clip for what it cannot keep."""

from fernboard.core.errors import FernError
from fernboard.images.alpha import has_alpha
from fernboard.images.raster import Picture


class FrameChecks:
    def __init__(self, lossless: bool, profile_is_given: bool) -> None:
        self._lossless, self._profile_is_given = lossless, profile_is_given
        self._first: tuple[bytes | None] | None = None  # the first frame's profile
        self._guessed_white: float = 0
        self._shared: tuple[str, ...] = ()  # the first frame's notes, while every frame has some
        self._losses: dict[str, None] = {}  # each once, in order

    @property
    def notes(self) -> list[str]:
        return [*self._shared, *self._losses]

    def add(self, picture: Picture) -> None:
        """Refuse a frame, or take note of it."""
        if self._lossless:
            picture.check_exact()
        if len({picture.guessed_white, self._guessed_white} - {0}) > 1:
            raise FernError(
                "its samples have another range than earlier frames', so white is unclear; give"
                " them all as 8 or 16 bits, without a sign"
            )
        self._guessed_white = self._guessed_white or picture.guessed_white
        self._shared = picture.notes and (self._shared if self._first else picture.notes)
        self._first = self._first or (picture.icc_profile,)
        if self._first != (picture.icc_profile,) and not self._profile_is_given:
            self._losses["its frames differ in their ICC profiles; all get the first one's"] = None
        if self._lossless and has_alpha(picture.pixels) and picture.pixels[..., -1].min() < 255:
            self._losses["a clip has no alpha, so it is laid over white"] = None
