"""The picture that `study` and `kominek` work on, and its codes."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from fernboard.api.encode import encode
from fernboard.api.load import load
from fernboard.core.checks import MAX_PIXELS
from fernboard.core.code import Code
from fernboard.core.request import request
from fernboard.decoder import planner
from fernboard.ifs.drawing import Drawing
from fernboard.images.read import PictureSource, opaque_image
from fernboard_kernels.chaos.game import Game
from fernboard_kernels.plan import Pixels, Plan


class Specimen:
    """The middle square of a picture, in grey, at a given size."""

    def __init__(self, picture: PictureSource | None, side: int) -> None:
        """Without a picture, take the portrait that comes with Matplotlib."""
        if picture is None:
            from matplotlib import get_data_path

            picture = Path(get_data_path(), "sample_data", "grace_hopper.jpg")
        grey = opaque_image(picture).convert("L")
        self.pixels: Pixels = np.asarray(ImageOps.fit(grey, (side, side), Image.Resampling.LANCZOS))
        self._codes: dict[int | None, Code] = {}

    def fern(self, points: int) -> Game:
        return Drawing(size=self.pixels.shape, points=points).game(load("builtin:fern"))

    def plan(self, block: int | None, method: str, iterations: int | None) -> Plan:
        """Plan a decode of the classic code with this block, or with None, of the native one."""
        if block not in self._codes:
            self._codes[block] = load(encode(self.pixels, classic=block is not None, block=block))
        return planner.plan(self._codes[block], request(1, method, iterations), MAX_PIXELS)
