"""What `simulate` does with a global system: plays its chaos game on the board."""

from typing import Any

import numpy as np

from fernboard.board.bench import Bench
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import OptionError
from fernboard.ifs import game_runner
from fernboard.ifs.drawing import Drawing
from fernboard.ifs.system import System
from fernboard_hw.board import games
from fernboard_kernels.plan import Pixels
from fernboard_sim import report, simulator


def board_drawing(options: DecodeOptions) -> Drawing:
    """Return what the options mean on the board, whose screen is the default size."""
    if options.size is None and options.scale == 1:
        options = options.changed(size=(games.SIDE, games.SIDE))
    drawing = Drawing(options.changed(backend="cpu"))
    if drawing.iterates:
        raise OptionError("the board draws a global system only by the method chaos")
    return drawing


def play(
    bench: Bench, system: System, drawing: Drawing
) -> tuple[Pixels, dict[str, Any], simulator.Run]:
    """Return the board's picture, its figures, and the run."""
    game = drawing.game(system)
    program = games.assemble_game(game, bench.board)
    with bench.running(1) as run_program:
        run = run_program(program)
    (counts,) = run.planes
    pixels = drawing.shaded(counts.astype(np.int32))
    facts = {"rtl": bench.rtl, "name": system.name} | report.game_figures(bench.board, game, run)
    facts |= report.errors(pixels, drawing.shaded(game_runner.play(game, drawing.choice, None)))
    return pixels, facts, run
