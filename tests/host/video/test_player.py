"""The player, with a clock that the tests move."""

import clips
import imagecodecs
import numpy as np
import pytest

import fernboard
from fernboard.api.opening import open_pictures
from fernboard.core.decode_options import DecodeOptions
from fernboard.diagnostics.stress_files import random_file
from fernboard.images import icc
from fernboard.images.alpha import over_white
from fernboard.video.player import Player
from fernboard.video.player_sources import Codes
from fernboard.video.screen_colours import ScreenColours

FRAME = 0.04  # seconds
WIDE_GAMUT = imagecodecs.cms_profile(
    "rgb",
    gamma=2.2,
    whitepoint=(0.3127, 0.329, 1),
    primaries=(0.68, 0.32, 1, 0.265, 0.69, 1, 0.15, 0.06, 1),
)


class Clock:
    now = 100.0

    def __call__(self):
        return self.now


@pytest.fixture(scope="module")
def data():
    return clips.random_clip(2, "calm", (20, 13), 3, ("K" + "C" * 9) * 4)


def playing(data, loop=False, max_pixels=1 << 20, **options):
    clock = Clock()
    codes = Codes(
        open_pictures(data, max_pixels, "play"), DecodeOptions(backend="cpu", max_pixels=max_pixels)
    )
    player = Player(codes, loop, clock=clock, **options)
    clock.now += FRAME / 2

    def after(frames):
        clock.now += frames * FRAME
        player.tick()
        return player.number

    return player, after


def test_a_picture_is_shown_as_its_profile_says():
    linear = imagecodecs.cms_profile("gray", gamma=1.0)
    data = fernboard.encode(np.full((8, 8), 55, np.uint8), lossless=True, icc_profile=linear)
    assert (playing(data)[0].pixels == 128).all()


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "profile",
    [None, imagecodecs.cms_profile("gray", gamma=1.0), WIDE_GAMUT],
    ids=["none", "grey", "wide"],
)
def test_the_screen_has_the_colours_that_pillow_gives(profile, channels):
    rng, shown = np.random.default_rng(0), ScreenColours(profile)
    for most in (255, 3, 3, 255):  # new colours, repeated ones, and those that are known
        pixels = rng.integers(0, most + 1, (90, 70, channels), np.uint8) * np.uint8(255 // most)
        np.testing.assert_array_equal(shown(pixels), icc.as_srgb(over_white(pixels), profile))


def test_a_clip_plays_on_while_it_is_dragged(data):
    player, after = playing(data, scale=4, region=(0, 0, 16, 10))
    for _ in range(40):
        player.pan((1, 0))
        after(1 / 4)
    assert (player.number, player.dropped) == (10, 0)


@pytest.mark.parametrize(
    ("kind", "asked", "used"),
    [
        ("pyramid", None, "fractal"),
        ("pyramid", "smooth", "smooth"),
        ("classic", None, None),
        ("classic", "fractal", "fractal"),
    ],
)
def test_a_picture_is_zoomed_as_decode_does_it(kind, asked, used):
    data = random_file(1, kind, "calm", (20, 13), 3)
    player = Player(
        Codes(open_pictures(data, 1 << 20, "play"), DecodeOptions(upscale=asked)), False
    )
    player.zoom(8)
    np.testing.assert_array_equal(player.pixels, fernboard.decode(data, scale=8, upscale=used))


def test_frames_come_at_the_clips_rate_and_late_ones_are_dropped(data):
    player, after = playing(data)
    assert player.wait() == pytest.approx(FRAME / 2)
    assert [after(frames) for frames in (0, 1, 1, 0, 4, 1)] == [0, 1, 2, 2, 6, 7]
    assert (player.shown, player.dropped) == (5, 3) and "dropped 3" in player.status()
    np.testing.assert_array_equal(player.pixels, clips.decoded(data)[7])
    assert after(500) == 8 and player.dropped == 3  # the machine slept


def test_it_stops_at_the_end_or_loops(data):
    player, after = playing(data)
    assert [after(frames) for frames in (20, 22, 1, 1)] == [20, 39, 39, 39]
    assert player.paused and not player.fault
    player.toggle_pause()
    assert (player.number, player.paused) == (0, False)
    player, after = playing(data, loop=True)
    assert [after(frames) for frames in (20, 19, 1, 1, 20, 22)] == [20, 39, 0, 1, 21, 3]


def test_pausing_stepping_and_seeking_drop_nothing(data):
    player, after = playing(data)
    player.toggle_pause()
    assert after(9) == 0
    player.step(-1)
    player.step(1)
    player.skip(1)
    assert after(3) == 26 and "paused" in player.status()
    player.toggle_pause()
    assert after(1.5) == 27 and player.dropped == 0
    player.skip(-10)
    assert player.number == 0


def test_zooming_decodes_anew_as_far_as_the_limit(data):
    player, _ = playing(data, scale=2, max_pixels=20 * 13 * 16)
    player.zoom(2)
    np.testing.assert_array_equal(player.pixels, clips.decoded(data, scale=4, upscale="fractal")[0])
    player.zoom(2)
    assert player.scale == 4 and "past the limit" in player.status()
    assert not (player.fault or player.paused)


def test_it_zooms_about_a_point_and_pans_in_a_room_of_fixed_size(data):
    player, _ = playing(data, scale=2, region=(8, 6, 16, 10), max_pixels=300)

    def shows(scale, *region):
        expected = clips.decoded(data, scale=scale, region=region, upscale="fractal")[0]
        np.testing.assert_array_equal(player.pixels, expected)

    shows(2, 8, 6, 16, 10)
    player.zoom(2, about=(-8, -5))  # the top left corner stays
    shows(4, 16, 12, 16, 10)
    player.pan((-100, 3))
    shows(4, 0, 15, 16, 10)
    player.pan((1, 0))  # what was dragged past the edge is not owed
    shows(4, 1, 15, 16, 10)
    player.zoom(2**30)
    shows(2**32, 9 * 2**30 - 8, 20 * 2**30 - 5, 16, 10)
    player.zoom(2)
    assert player.scale == 2**32 and player.status() == "no further zoom"
    player.resize((6, 4))
    player.go_back()
    shows(2, 13, 9, 6, 4)


@pytest.mark.parametrize("bad", [1, 13])
def test_it_stops_before_damage_and_can_seek_past_it(data, bad):
    damaged = bytearray(data)
    damaged[clips.frame_spans(data)[bad][1] - 1] ^= 1
    player, after = playing(damaged)
    assert after(15 if bad > 10 else 3) == bad - 1 and player.paused
    assert f"frame {bad}: " in player.status() and f"frame {bad}: " in str(player.fault)
    player.seek(20)
    np.testing.assert_array_equal(player.pixels, clips.decoded(data)[20])


def test_a_cut_file_plays_to_the_cut_and_then_says_so(data):
    player, after = playing(data[: clips.frame_spans(data)[5][1] - 1])
    assert [after(9), after(1)] == [4, 4] and str(player.fault) == "frame 5: the file is cut short"


def test_a_still_stays():
    player, after = playing(random_file(0, "native", "calm", (9, 9), 4))
    player.toggle_pause()
    assert after(99) == 0 and player.pixels.shape == (9, 9, 3) and "dropped" not in player.status()
