"""The picture that `study` works on, and its codes."""

from fernboard.api.encode import encode
from fernboard.api.load import load
from fernboard.core.checks import MAX_PIXELS
from fernboard.core.code import Code
from fernboard.core.request import request
from fernboard.decoder import planner
from fernboard.ifs.drawing import Drawing
from fernboard.images.grey_square import grey_square
from fernboard.images.read import PictureSource
from fernboard_kernels.chaos.game import Game
from fernboard_kernels.plan import Plan


class Specimen:
    """The middle square of a picture, in grey, at a given size."""

    def __init__(self, picture: PictureSource | None, side: int) -> None:
        self.pixels = grey_square(picture, side)
        self._codes: dict[int | None, Code] = {}

    def fern(self, points: int) -> Game:
        return Drawing(size=self.pixels.shape, points=points).game(load("builtin:fern"))

    def plan(self, block: int | None, method: str, iterations: int | None) -> Plan:
        """Plan a decode of the classic code with this block, or with None, of the native one."""
        if block not in self._codes:
            self._codes[block] = load(encode(self.pixels, classic=block is not None, block=block))
        return planner.plan(self._codes[block], request(1, method, iterations), MAX_PIXELS)
