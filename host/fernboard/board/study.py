"""`study`: gives the studies a picture and its codes, and draws their results."""

from collections.abc import Callable

from fernboard.api.encode import encode
from fernboard.api.load import load
from fernboard.core.checks import MAX_PIXELS
from fernboard.core.code import CodeRecord
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder import planner
from fernboard.encoder.picture import encode_quadtree
from fernboard.formats.fern.container import read_code
from fernboard.ifs.drawing import Drawing
from fernboard.images.grey_square import grey_square
from fernboard.images.read import PictureSource
from fernboard_kernels.chaos.game import Game
from fernboard_kernels.plan import Plan
from fernboard_sim import study
from fernboard_sim.study import PAPERS_BLOCK, PAPERS_ITERATIONS, RATES, SEVERAL, SIDE, Row
from fernboard_sim.word_lengths import SAMPLE_WHOLE_BITS, SCALE_WHOLE_BITS

__all__ = [
    "PAPERS_BLOCK",
    "PAPERS_ITERATIONS",
    "RATES",
    "SAMPLE_WHOLE_BITS",
    "SCALE_WHOLE_BITS",
    "SEVERAL",
    "Row",
    "Study",
]


class Specimen:
    """The middle square of a picture, in grey, at a given size."""

    def __init__(self, picture: PictureSource | None, side: int) -> None:
        self.pixels = grey_square(picture, side)
        self._side = side
        self._codes: dict[int | None, CodeRecord] = {}

    def fern(self, points: int) -> Game:
        return Drawing(DecodeOptions(size=(self._side, self._side), points=points)).game(
            load("builtin:fern")
        )

    def plan(self, block: int | None, method: str, iterations: int | None) -> Plan:
        """Plan a decode of the classic code with this block, or with None, of a quadtree."""
        if block not in self._codes:
            data = (
                encode(self.pixels, classic=True, block=block)
                if block
                else encode_quadtree(self.pixels)
            )
            self._codes[block] = read_code(data, MAX_PIXELS)
        return planner.plan(self._codes[block], DecodeOptions(method=method, iterations=iterations))


class Study:
    """All the studies, of one picture."""

    def __init__(self, picture: PictureSource | None) -> None:
        from fernboard_sim import plots

        self._specimen, self._draw = Specimen(picture, SIDE), plots.draw
        self.plot_names = plots.NAMES

    def run(self, progress: Callable[[float], None]) -> tuple[dict[str, list[Row]], list[bytes]]:
        """Return the results, and a PNG for each of `plot_names`."""
        results = study.conduct(self._specimen, progress)
        return results, list(self._draw(results))
