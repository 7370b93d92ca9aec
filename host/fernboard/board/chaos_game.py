"""What `simulate` does with a global system: plays its chaos game on the board."""

from typing import Any

import numpy as np

from fernboard.board.bench import Bench, hold_to_reference
from fernboard.board.parameters import as_fern_errors
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import OptionError
from fernboard.ifs import game_runner
from fernboard.ifs.catalogue import Catalogue
from fernboard.ifs.drawing import Drawing
from fernboard_hw.board import games
from fernboard_kernels.plan import Pixels
from fernboard_sim import report


class Playing:
    """A global system on the board, whose screen is the default size."""

    def __init__(self, bench: Bench, options: DecodeOptions) -> None:
        if options.size is None and options.scale == 1:
            options = options.changed(size=(games.SIDE, games.SIDE))
        self._bench = bench.suited(codes="legacy")
        self.drawing = Drawing(options.changed(backend="cpu"))
        if self.drawing.iterates:
            raise OptionError("the board draws a global system only by the method chaos")

    def picture(self, catalogue: Catalogue, name: str | None) -> Pixels:
        bench, drawing, system = self._bench, self.drawing, catalogue.system(name)
        with catalogue.naming(system), as_fern_errors():
            game = drawing.game(system)
            with bench.running(1) as run_program:
                self._run = run = run_program(games.assemble_game(game, bench.board))
            (counts,), exact = run.planes, game_runner.play(game, drawing.choice, None)
            hold_to_reference(counts, exact.clip(0, games.FULL))
        pixels = drawing.shaded(counts.astype(np.int32))
        self._facts = {"rtl": bench.rtl, "name": system.name}
        self._facts |= report.game_figures(bench.board, game, run)
        self._facts |= report.errors(pixels, drawing.shaded(exact))
        return pixels

    def facts(self) -> dict[str, Any]:
        return self._facts

    def waveform(self) -> tuple[bytes, int]:
        """Return the file, and the cycles that it has."""
        return self._bench.waveform(self._run.trace, 1), len(self._run.trace)
