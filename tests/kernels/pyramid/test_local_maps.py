"""Fractal upscaling: the laws of one doubling, and its kernels against the reference."""

import numpy as np
import pytest
import spec_upscaling

from fernboard.core.code import Layout
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder import pyramid_planner
from fernboard_kernels import arithmetic
from fernboard_kernels.arithmetic import SAMPLE_LIMIT
from fernboard_kernels.pyramid import floating_maps, local_maps
from fernboard_kernels.pyramid.cpu import output
from fernboard_kernels.pyramid.cpu.program import Area

either_doubling = pytest.mark.parametrize("is_first", [True, False])


def levels(shape):
    """Yield noise of every strength, and then the limits at random, in specks, lines and blocks."""
    rng = np.random.default_rng(0)
    for most in (3, 300, 3000, SAMPLE_LIMIT):
        yield rng.integers(-most, most + 1, shape).astype(np.int16)
    for down, across in [(1, 1), (1, 2), (2, 1), (2, 2), (3, 2), (99, 1)]:
        signs = rng.choice(np.array([-1, 1, -1, 1, 0], np.int16), shape)
        yield SAMPLE_LIMIT * signs.repeat(down, 0).repeat(across, 1)[: shape[0], : shape[1]]


@either_doubling
def test_a_ramp_stays_a_ramp(is_first):
    y, x = np.indices((32, 32))
    fine = 192 * x - 320 * y
    coarse = fine.reshape(16, 2, 16, 2).sum(axis=(1, 3)) // 4
    np.testing.assert_array_equal(local_maps.double(coarse, is_first)[6:-6, 6:-6], fine[6:-6, 6:-6])


@either_doubling
def test_a_sample_depends_on_nothing_beyond_its_reach(is_first):
    for level in levels((15, 15)):
        reach = local_maps.REACH
        part = level[7 - reach : 8 + reach, 7 - reach : 8 + reach]
        own = local_maps.double(part, is_first)[2 * reach :, 2 * reach :][:2, :2]
        np.testing.assert_array_equal(own, local_maps.double(level, is_first)[14:16, 14:16])


@either_doubling
def test_a_doubling_is_as_specified_and_within_a_third_of_a_grey_level_of_float(is_first):
    for level in levels((20, 21)):
        finer = local_maps.double(level, is_first)
        np.testing.assert_array_equal(finer, spec_upscaling.double(level, is_first))
        assert np.abs(finer / 64 - floating_maps.double(level / 64, is_first)).max() < 1 / 3


@pytest.mark.parametrize("scale", [2, 4])
def test_no_word_of_the_simd_code_overflows(scale):
    """Pixels show only black to white, so the level is given as it would be stored."""
    wanted = DecodeOptions(scale).request
    schedule = pyramid_planner.schedule(Layout(70, 60, 1, False), wanted, 1 << 20, is_given=True)
    for level in levels((60, 70)):
        out, memory = np.empty(schedule.shape, np.uint8), level.ravel().copy()
        output.show(schedule, memory, Area(0, 70, level.size), out, 1)
        for doubling in range(scale // 2):
            level = local_maps.double(level, doubling == 0)
        np.testing.assert_array_equal(out, arithmetic.to_pixels(level))


def test_pixels_come_back_from_their_planes():
    pixels = np.random.default_rng(0).integers(0, 256, (3, 100_000), np.uint8)
    pixels[:, :8] = np.array(list(np.ndindex(2, 2, 2))).T * 255
    planes = arithmetic.to_ycbcr(*arithmetic.to_samples(pixels))
    np.testing.assert_array_equal(arithmetic.to_rgb(*planes), pixels)
