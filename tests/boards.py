"""Boards and jobs for the tests of the simulator and of the RTL."""

import numpy as np

import fernboard
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder.v1 import planner
from fernboard.diagnostics.stress_files import BLOCK_KINDS, STYLES, random_file
from fernboard_hw.board.games import assemble_game
from fernboard_hw.board.parameters import allowed, configure
from fernboard_hw.board.program import assemble
from fernboard_kernels.arithmetic import to_pixels
from fernboard_kernels.chaos import reference as game_reference
from fernboard_kernels.v1 import reference
from fernboard_sim import report, simulator
from fernboard_sim.word_lengths import Precision, ShortPyramid


def plan_of(data, scale=1, method="pyramid", iterations=None):
    wanted = DecodeOptions(scale, method=method, iterations=iterations)
    return planner.plan(record_of(fernboard.load(data)), wanted)


def figures(board, plan, threshold=0):
    return report.figures(board, plan, simulator.run(board, assemble(plan, board), threshold))


def random_board(seed):
    rng = np.random.default_rng(seed)
    choices = {name: allowed(name) for name in ("pipelining", "flat_blocks", "banks", "map_bus")}
    choices |= {"ports": [1, 2], "lanes": [1, 1, 2, 3, 4, 5, 8, 16], "k": [1, 2, 3, 5, 8, 17, 32]}
    choices |= {"latency": [1, 2, 3, 4, 5, 32], "queue": [1, 2, 3, 7, 16, 100]}
    drawn = {name: values[rng.integers(len(values))] for name, values in choices.items()}
    return configure("modern", **drawn)


def random_plan(seed, longest_side):
    """Return a Plan of any kind, style, method, scale and number of planes."""
    rng = np.random.default_rng(seed)
    size = tuple(int(side) for side in rng.integers(1, longest_side + 1, 2))
    kind, style = BLOCK_KINDS[seed % 4], STYLES[(seed + seed // 4) % len(STYLES)]
    data = random_file(seed, kind, style, size)
    while (
        record_of(fernboard.load(data)).outlines[0][1] > 2 * longest_side
    ):  # classic blocks may be huge
        data = random_file(int(rng.integers(1 << 30)), kind, style, size)
    method = str(rng.choice(["pyramid", "iterate"]))
    scale = float(rng.choice([2**-20, 1 / 16, 1 / 4, 1 / 2, 1, 1, 1, 2]))
    scale = max(scale, 1) if kind == "mars" else scale  # the board cannot average its edges
    settles = kind == "native" or (method == "pyramid" and kind != "mars") or scale < 1 / 2
    return plan_of(data, scale, method, rng.choice([None if settles else 3] * 2 + [0, 1, 2]))


def plane_of(board, plane):
    """Return the pixels that a board should make of a legacy plane."""
    if not board.lacking:
        return reference.decode_plane(plane)
    return to_pixels(ShortPyramid(plane, Precision(6 - board.lacking)).decode())


def assert_rtl_plays_as_the_model(run_rtl, board, game, threshold):
    program = assemble_game(game, board)
    model = simulator.run(board, program, threshold)
    rtl = run_rtl(program, threshold, 2 * model.ends[-1])
    assert rtl.ends == model.ends
    np.testing.assert_array_equal(rtl.planes[0], game_reference.play(game).clip(0, 255))


def assert_rtl_matches_model(run_rtl, board, plan, threshold):
    program = assemble(plan, board)
    model = simulator.run(board, program, threshold)
    rtl = run_rtl(program, threshold, 2 * model.ends[-1])
    assert rtl.ends == model.ends
    for pixels, plane in zip(rtl.planes, plan.planes, strict=True):
        np.testing.assert_array_equal(pixels, plane_of(board, plane))
