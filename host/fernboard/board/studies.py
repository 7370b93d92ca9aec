"""`study`: gives the studies a picture and its codes."""

from fernboard.api.encode import encode
from fernboard.api.load import load
from fernboard.core.checks import MAX_PIXELS
from fernboard.core.code import CodeRecord
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder import pyramid_planner
from fernboard.decoder.v1 import planner
from fernboard.formats.fern.pyramid_file import read_pyramid
from fernboard.formats.fern.v1.frames import read_code
from fernboard.ifs.drawing import Drawing
from fernboard.images.grey_square import grey_square
from fernboard.images.read import PictureSource
from fernboard_kernels.chaos.game import Game
from fernboard_kernels.v1.plan import Plan
from fernboard_sim.answers import answers
from fernboard_sim.study import PAPERS_BLOCK, PAPERS_ITERATIONS, RATES, SEVERAL, SIDE, Row, conduct
from fernboard_sim.word_lengths import SAMPLE_WHOLE_BITS, SCALE_WHOLE_BITS

__all__ = [
    "PAPERS_BLOCK",
    "PAPERS_ITERATIONS",
    "RATES",
    "SAMPLE_WHOLE_BITS",
    "SCALE_WHOLE_BITS",
    "SEVERAL",
    "Row",
    "Specimen",
    "answers",
    "conduct",
]
_BPP = 0.43  # of the version 2 file


class Specimen:
    """The middle square of a picture, in grey."""

    def __init__(self, picture: PictureSource | None) -> None:
        self.pixels = grey_square(picture, SIDE)
        self.smooth = pyramid_planner.whole_plan(
            read_pyramid(encode(self.pixels, bpp=_BPP), MAX_PIXELS)
        )
        self._codes: dict[int, CodeRecord] = {}

    def fern(self, points: int) -> Game:
        return Drawing(DecodeOptions(size=(SIDE, SIDE), points=points)).game(load("builtin:fern"))

    def plan(self, block: int, method: str, iterations: int) -> Plan:
        if block not in self._codes:
            data = encode(self.pixels, classic=True, block=block)
            self._codes[block] = read_code(data, MAX_PIXELS)
        return planner.plan(self._codes[block], DecodeOptions(method=method, iterations=iterations))
