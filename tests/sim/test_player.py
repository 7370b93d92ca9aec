"""The model of the board's player of clips."""

import clips
import numpy as np
import pytest
from pyramid_files import assert_plays_as_the_reference, roomy, sound, sound_clip, troubled_clip

import fernboard
from fernboard.diagnostics.stress_clips import random_clip
from fernboard_hw.board import clocks
from fernboard_hw.board.layout import Fault, Layout
from fernboard_hw.board.parameters import configure
from fernboard_sim.pyramid import simulator

pytestmark = pytest.mark.long  # the model takes long to compile


@pytest.mark.parametrize("lanes, planes", [(1, 3), (2, 4), (4, 1), (8, 2)])
def test_clips_and_pictures_in_a_row_give_the_references_pixels(lanes, planes):
    layout = roomy(side=70, lanes=lanes, max_planes=planes, motion_rows=90)
    files = [make(seed, layout) for seed in range(6) for make in (sound_clip, sound)]
    outcome = simulator.run(layout, files, 30 * lanes).outcome
    assert not any(outcome.faults)
    assert_plays_as_the_reference(files, outcome)


def test_damage_ends_a_clip_and_spares_the_next():
    layout = roomy(side=50, motion_rows=70)
    files = [troubled_clip(seed, layout) for seed in range(140)]
    outcome = simulator.run(layout, files, 60).outcome
    assert_plays_as_the_reference(files, outcome)
    assert {Fault.NONE, Fault.CUT, Fault.DAMAGED} < set(outcome.faults)


def test_a_vector_may_lead_up_only_as_far_as_the_store_has_rows():
    data = random_clip(0, "worst", (40, 150), 1, "KCCCC")
    faults = [
        simulator.run(roomy(side=150, motion_rows=rows), [data]).outcome.faults[0]
        for rows in (0, 64, 160)
    ]
    assert faults == [Fault.UNSUPPORTED, Fault.TOO_LARGE, Fault.NONE]
    assert fernboard.simulate(data).report["parameters"]["motion_rows"] > 64


def test_a_colour_pan_plays_at_60_frames_a_second_on_a_board_that_meets_its_clock(camera):
    board = configure("modern", codes="v2", motion_rows=64, held_kib=24, list_kiwords=8)
    assert clocks.is_met(board)
    frames = [np.dstack([camera, camera.T, camera[::-1]])]
    frames += [np.roll(frames[0], (2 * n, -5 * n), (0, 1)) for n in (1, 2, 3)]
    run = simulator.run(Layout(board), [data := clips.encoded(frames)])
    assert_plays_as_the_reference([data], run.outcome)
    assert fernboard.simulate(data).report["clock_met"]
    assert max(each.outcome.ends[-1] for each in run.frames()) < board.clock * 1e6 / 60
