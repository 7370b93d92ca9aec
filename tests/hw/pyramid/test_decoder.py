"""The version 2 decoder's RTL, against the model's cycles and the reference's pixels."""

import numpy as np
import pytest
from pyramid_files import (
    assert_as_the_reference,
    assert_plays_as_the_reference,
    roomy,
    sound,
    sound_clip,
    troubled,
    troubled_clip,
)

import fernboard
from fernboard.diagnostics.stress_clips import random_clip
from fernboard.diagnostics.stress_files import random_file
from fernboard_hw import file_runner, simulators
from fernboard_hw.board.layout import Fault, Layout
from fernboard_hw.board.parameters import configure
from fernboard_sim.pyramid import simulator

pytestmark = pytest.mark.rtl


@pytest.fixture
def built(need):
    def build(layout, name):
        need(not simulators.missing(name), f"{name} is not installed")
        return file_runner.built(layout, name)

    return build


def verified(run, layout, files, threshold):
    model = simulator.run(layout, files, threshold).outcome
    return file_runner.verify(run, files, threshold, model)


@pytest.mark.parametrize(
    "layout",
    [
        roomy(lanes=4, side=280),
        roomy("1987", side=90, level=-1, max_planes=3, bits=12),
        roomy(lanes=3, k=3, pipelining="stages", side=170, level=1, max_planes=3),
        roomy(lanes=8, k=9, side=170, max_planes=2, bits=9),
    ],
    ids=["four lanes", "1987", "stages", "deep"],
)
def test_sound_and_damaged_files_give_the_same_beats_in_the_same_cycles(built, layout):
    with built(layout, "verilator") as run:
        for threshold in (0, 120):
            files = [sound(threshold + seed, layout) for seed in range(10)]
            files += [troubled(threshold + seed, layout) for seed in range(33)]
            assert_as_the_reference(files, layout, verified(run, layout, files, threshold))


def test_the_default_core_decodes_photographs_and_survives_files_that_are_too_much(built, camera):
    layout, colour = Layout(configure("modern")), np.dstack([camera, camera.T, camera[::-1]])
    photographs = [fernboard.encode(camera), fernboard.encode(colour, bpp=0.6)]
    dense = [random_file(2, "pyramid", "worst", size, 3) for size in ((256, 30), (257, 9))]
    dense.append(
        fernboard.encode(
            np.random.default_rng(0).integers(0, 256, (32, 256, 3), np.uint8), quality=90
        )
    )
    with built(layout, "verilator") as run:
        for threshold in (0, 200):
            outcome = verified(run, layout, dense + photographs, threshold)
            assert outcome.faults == [Fault.HELD_FULL, Fault.TOO_LARGE, Fault.LISTS_FULL, 0, 0]
            for number, data in enumerate(photographs, len(dense)):
                np.testing.assert_array_equal(
                    outcome.picture(number, data[5]), fernboard.decode(data)
                )


def test_sound_and_damaged_clips_give_the_same_beats_in_the_same_cycles(built):
    layout = roomy(side=100, lanes=2, motion_rows=64)
    short = roomy(side=45)  # no vector of so short a frame can lead too far up
    tall = [random_clip(0, style, (20, 100), 3, "KCCCC") for style in ("calm", "worst", "slow")]
    with built(layout, "verilator") as run:
        for threshold in (0, 120):
            files = [
                make(threshold + seed, short) for seed in range(5) for make in (sound_clip, sound)
            ]
            files += [troubled_clip(threshold + seed, short) for seed in range(35)]
            assert_plays_as_the_reference(files, verified(run, layout, files, threshold))
            assert verified(run, layout, tall, threshold).faults == [0, Fault.TOO_LARGE, 0]


def test_icarus_plays_a_clip_with_no_unknown_bits(built):
    layout = roomy(side=20, list_kiwords=3, held_kib=4, motion_rows=40)
    files = [random_clip(1, "wild", (18, 17), 3, "KCC")]
    with built(layout, "icarus") as run:
        assert_plays_as_the_reference(files, verified(run, layout, files, 50))


@pytest.mark.parametrize("name, side", [("icarus", 41), ("amaranth", 5)])
def test_the_slow_simulators_agree_and_show_no_unknown_bits(built, name, side):
    layout = roomy(side=side + 9, lanes=2, list_kiwords=3, held_kib=4)
    files = [random_file(7, "pyramid", "wild", (side, side - 2), planes) for planes in (1, 3)]
    files.insert(1, files[0][:-9])
    with built(layout, name) as run:
        assert_as_the_reference(files, layout, verified(run, layout, files, 50))
