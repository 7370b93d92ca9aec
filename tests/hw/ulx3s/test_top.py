"""The ULX3S's top level, seen as a monitor sees it: through its four DVI lines alone."""

import subprocess
from fractions import Fraction
from pathlib import Path

import clips
import numpy as np
import pytest

import fernboard
from fernboard_hw import simulators
from fernboard_hw.board.layout import Layout
from fernboard_hw.board.parameters import BoardError, configure
from fernboard_hw.ulx3s import bitstream

LINE, LINES = 800, 525
CONTROLS = [0b1101010100, 0b0010101011, 0b0101010100, 0b1010101011]  # by hsync + 2 vsync


def symbols_of(digits):
    """Return [blue or green or red, pixel], cut where the clock line rises."""
    lines = np.where(digits < ord("a"), digits - ord("0"), digits - ord("a") + 10)[1000:]
    rises = np.flatnonzero(np.diff((lines >> 3).astype(np.int8)) == 1) + 1
    assert set(np.diff(rises)) == {10}
    tens = lines[rises[0] : rises[-1]].reshape(-1, 10)
    return np.array([(tens >> line & 1) @ (1 << np.arange(10)) for line in range(3)])


def bytes_of(symbols):
    plain = np.where(symbols >> 9, ~symbols, symbols) & 255
    return (plain ^ plain << 1 ^ np.where(symbols & 256, 0, 254)).astype(np.uint8)


def frames_of(symbols):
    """Check the timing of each whole frame, and return their pixels."""
    is_data, syncs = ~np.isin(symbols[0], CONTROLS), np.isin(symbols[0], CONTROLS[2:])
    pulse = np.flatnonzero(~is_data & ~syncs)[0]
    first = pulse + np.flatnonzero(is_data[pulse:])[0]
    count = (symbols.shape[1] - first) // (LINE * LINES)
    frames = symbols[:, first : first + count * LINE * LINES].reshape(3, count, LINES, LINE)
    y, x = np.indices((LINES, LINE))
    blank = (x >= 640) | (y >= 480)
    timing = np.take(CONTROLS, ((x < 656) | (x >= 752)) + 2 * ((y < 490) | (y >= 492)))
    assert (frames[0][:, blank] == timing[blank]).all()
    assert (frames[1:, :, blank] == CONTROLS[0]).all()
    shown = frames[:, :, :480, :640]
    assert np.abs(np.cumsum(2 * np.bitwise_count(shown).astype(int) - 10, axis=-1)).max() <= 10
    return bytes_of(shown)[::-1].transpose(1, 2, 3, 0)


def assert_shows(core, pictures, need, folder):
    need(not simulators.missing("verilator"), "Verilator is not installed")
    bench = f"`define HALVES {10 * (len(pictures) + 1) * LINE * LINES + 2000}\n"
    bench += Path(__file__).with_name("testbench.v").read_text()
    subprocess.run(simulators.build("verilator", core, bench, folder), cwd=folder, check=True)
    frames = frames_of(symbols_of(np.fromfile(folder / "lines.txt", np.uint8)))
    for frame, pixels in zip(frames, map(np.atleast_3d, pictures), strict=True):
        screen = np.zeros((480, 640, 3), np.uint8)
        top, left = (480 - pixels.shape[0]) // 2, (640 - pixels.shape[1]) // 2
        screen[top : top + pixels.shape[0], left : left + pixels.shape[1]] = pixels
        np.testing.assert_array_equal(frame, screen)


@pytest.mark.rtl
def test_the_video_signal_shows_each_file_in_turn(need, tmp_path, camera):
    pictures = np.dstack([camera, camera.T, camera[::-1]]), camera[:75, :101]
    files = [fernboard.encode(each, bpp=0.8) for each in pictures]
    core = bitstream.source(Layout(configure("modern", lanes=2)), files, frames=1)
    assert_shows(core, [fernboard.decode(data) for data in (*files, files[0])], need, tmp_path)


@pytest.mark.rtl
def test_the_video_signal_shows_a_clip_that_loops(need, tmp_path, camera):
    data = clips.encoded([camera, np.roll(camera, (3, -5), (0, 1))])
    layout = Layout(configure("modern", max_planes=1, motion_rows=64))
    first, second = clips.decoded(data)
    core = bitstream.source(layout, [data], fps=Fraction(60))
    assert_shows(core, [first, second, first], need, tmp_path)


@pytest.mark.parametrize(
    "changes, size, message",
    [
        ({"max_width": 641}, 9, "the screen is 640x480"),
        ({"max_width": 640, "max_height": 480}, 9, "a frame of 640x480 4"),
        ({}, 200_000, "the files 98"),
    ],
)
def test_slides_that_do_not_fit_are_refused(changes, size, message):
    with pytest.raises(BoardError, match=message):
        bitstream.check_fit(Layout(configure("modern", **changes)), [bytes(size)])
