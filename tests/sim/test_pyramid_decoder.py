"""The model of the version 2 decoder, against the reference and against what must hold of it."""

import codes
import numpy as np
import pytest
from pyramid_files import assert_as_the_reference, roomy, sound, troubled

import fernboard
from fernboard.core.code import record_of
from fernboard.decoder import pyramid_planner
from fernboard.diagnostics.stress_files import STYLES, random_file
from fernboard_hw.board import beats
from fernboard_hw.board.layout import Fault, Layout
from fernboard_hw.board.parameters import configure
from fernboard_sim.pyramid import simulator
from fernboard_sim.pyramid.word_lengths import ShortSmoothPyramid
from fernboard_sim.word_lengths import Precision

pytestmark = pytest.mark.long  # the model takes long to compile


def outcome(layout, *files, threshold=0):
    return simulator.run(layout, files, threshold).outcome


@pytest.mark.parametrize("seed", range(16))
def test_any_board_gives_the_references_pixels_for_files_in_a_row(seed):
    rng = np.random.default_rng(seed)
    changes = {"lanes": seed + 1, "k": int(rng.choice([1, 2, 8, 32])), "max_planes": 4 - seed % 4}
    changes |= {"bits": int(rng.choice([9, 12, 14, 15, 15, 16]))}
    changes |= {"pipelining": str(rng.choice(["none", "stages", "full"]))}
    layout = roomy(level=int(rng.choice([0, 0, 0, -2, -1, 1, 2, 3, 4, 7, 20])), side=200, **changes)
    files = [sound(10 * seed + number, layout) for number in range(6)]
    assert_as_the_reference(files, layout, outcome(layout, *files, threshold=seed % 2 * 150))


@pytest.mark.parametrize("size", [(3, 1500), (1100, 40), (600, 700)])
def test_the_rings_are_long_enough_for_many_rows_of_tiles(size):
    layout = roomy(lanes=4, side=1500)
    files = [random_file(1, "pyramid", "wild", size, 3)]
    assert_as_the_reference(files, layout, outcome(layout, *files))


def test_a_file_gives_an_error_just_if_the_host_refuses_it_and_the_next_decodes():
    layout = roomy(side=150)
    files = [troubled(seed, layout) for seed in range(220)]
    result = outcome(layout, *files, threshold=60)
    assert_as_the_reference(files, layout, result)
    assert set(result.faults) >= set(Fault) - {Fault.TOO_LARGE, Fault.HELD_FULL, Fault.LISTS_FULL}


def test_a_file_that_is_cut_anywhere_is_reported_as_cut():
    data = random_file(3, "pyramid", "wild", (20, 9), 1)
    result = outcome(roomy(side=20), *(data[:end] for end in range(1, len(data) + 1)))
    assert result.faults == [Fault.CUT] * (len(data) - 1) + [Fault.NONE]


@pytest.mark.parametrize(
    "changes, fault",
    [
        ({"max_width": 255}, Fault.TOO_LARGE),
        ({"max_height": 255}, Fault.TOO_LARGE),
        ({"max_planes": 2}, Fault.TOO_LARGE),
        ({"held_kib": 1}, Fault.HELD_FULL),
        ({"list_kiwords": 1}, Fault.LISTS_FULL),
    ],
)
def test_a_file_past_a_limit_names_it_and_the_next_decodes(camera, changes, fault):
    large, small = fernboard.encode(np.dstack([camera] * 3)), fernboard.encode(camera[:9, :9])
    result = outcome(roomy(**changes), large, small, codes.golden("camera"), small)
    assert result.faults == [fault, Fault.NONE, Fault.UNSUPPORTED, Fault.NONE]
    np.testing.assert_array_equal(result.picture(3, 1), fernboard.decode(small))


def test_alpha_needs_a_byte_of_its_own():
    data = random_file(0, "pyramid", "wild", (9, 9), 2)
    assert outcome(roomy(max_planes=3), data).faults == [Fault.TOO_LARGE]
    assert fernboard.simulate(data).report["parameters"]["max_planes"] == 4


def test_the_marks_frame_each_picture_and_its_rows():
    layout, sizes = roomy(lanes=4, side=20), [(9, 3), (4, 2)]
    files = [random_file(0, "pyramid", "wild", size, 3) for size in sizes]
    _, marks, kept, data = outcome(layout, *files).beats
    assert kept.tolist() == [4, 4, 1] * 3 + [4, 4]
    first, last = beats.FIRST_OF_FRAME, beats.LAST_OF_LINE
    assert marks.tolist() == [first, 0, last, *[0, 0, last] * 2, first + last, last]
    assert (data[kept == 4, :, 3] == 255).all() and not data[kept == 1, 1:].any()


def test_four_lanes_take_under_half_a_cycle_for_a_pixel_of_a_grey_photograph(camera):
    data = fernboard.encode(camera, bpp=0.43)
    (cycles,) = outcome(Layout(configure("modern", lanes=4)), data).ends
    assert 0.25 < cycles / camera.size < 0.5


def test_a_flat_picture_takes_the_sums_of_its_doublings_and_no_multiplies():
    report = fernboard.simulate(fernboard.encode(np.full((32, 32), 90, np.uint8))).report
    nodes = 1 + 4 + 16 + 64 + 256
    assert report["multiplies"] == 0 and report["sums"] in (8 * nodes, 16 * nodes)


@pytest.mark.parametrize("style", STYLES)
def test_the_short_reference_with_whole_words_is_the_reference(style):
    data = random_file(5, "pyramid", style, (170, 90), 4)
    plan = pyramid_planner.whole_plan(record_of(fernboard.load(data)))
    pixels = ShortSmoothPyramid(plan).pixels(Precision())
    np.testing.assert_array_equal(pixels, fernboard.decode(data, backend="reference"))
