"""The chaos game on the board's model."""

import boards
import numpy as np
import pytest
from games import random_game

import fernboard
from fernboard.core.decode_options import DecodeOptions
from fernboard.ifs import System
from fernboard.ifs.drawing import Drawing
from fernboard_hw.board.games import assemble_game
from fernboard_hw.board.parameters import BoardError, configure
from fernboard_kernels.chaos import reference
from fernboard_sim import report, simulator

FERN = fernboard.load("builtin:fern")


def played(board, game, threshold=0):
    run = simulator.run(board, assemble_game(game, board), threshold)
    return run.planes[0], report.game_figures(board, game, run)


@pytest.mark.parametrize("seed", range(36))
def test_any_board_counts_as_the_reference_does_up_to_255(seed):
    game = random_game(seed, direct=True)
    counts, figures = played(boards.random_board(seed), game, seed % 3 * 80)
    np.testing.assert_array_equal(counts, reference.play(game).clip(0, 255))
    assert figures["beats"] + sum(figures["stalls"].values()) == figures["cycles"]


@pytest.mark.parametrize("preset, a_step", [("modern", 6), ("1987", 4 * 14 + 2 * 7)])
def test_a_point_takes_four_multiplies_a_choice_and_a_plot(preset, a_step):
    game = Drawing(DecodeOptions(size=(256, 256), points=65536)).game(FERN)
    _, figures = played(configure(preset), game)
    steps = 65536 + 2 * 32 * game.warm_up
    assert figures["passes"][3]["multiplies"] == 4 * steps
    assert figures["cycles_per_point"] == pytest.approx(a_step * steps / 65536, rel=0.01)


def test_points_in_one_pixel_wait_for_each_other_and_stop_at_255():
    for points, count in ((200, 200), (300, 255)):
        game = Drawing(DecodeOptions(size=(5, 5), points=points)).game(System([[0, 0, 0, 0, 1, 1]]))
        counts, figures = played(configure("modern"), game)
        assert counts.sum() == counts[2, 2] == count and figures["stalls"]["collision"] > 5 * points


def test_what_the_board_cannot_play_is_refused():
    game = Drawing(DecodeOptions(size=(256, 256), points=1)).game(FERN)
    for board, refused, message in (
        (configure("modern", orbit_unit="no"), game, "no orbit unit"),
        (configure("modern", store_words=65536), game, "--store-words 131072"),
        (configure("modern", offset_words=8), game, "--offset-words 16"),
        (configure("modern"), game._replace(shape=(9, 257)), "256x256, not 257x9"),
        (configure("modern"), game._replace(viewed=True), "cannot hold this system"),
    ):
        with pytest.raises(BoardError, match=message):
            assemble_game(refused, board)
