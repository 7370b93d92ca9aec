"""The laws of the smooth pyramid, and its executors against the float one."""

import itertools
import tracemalloc

import numpy as np
import pytest

import fernboard
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder import pyramid_planner
from fernboard.diagnostics.stress_files import STYLES, random_file
from fernboard.images.metrics import psnr
from fernboard_kernels.pyramid import floating, reference, transform
from fernboard_kernels.pyramid.transform import SLOPE


def plan(data, **options):
    return pyramid_planner.plan(record_of(fernboard.load(data)), DecodeOptions(**options))


def test_smooth_doubling_is_exact_for_a_quadratic_surface():
    y, x = np.indices((24, 24)) - 12
    fine = 16 * (x * x + 2 * x * y - y * y + 3 * x)
    means = fine.reshape(12, 2, 12, 2).sum(axis=(1, 3)) // 4
    doubled = transform.double(means, np.zeros((3, 12, 12), int), SLOPE)
    np.testing.assert_array_equal(doubled[2:-2, 2:-2], fine[2:-2, 2:-2])


@pytest.mark.parametrize("slope", [0, SLOPE])
def test_the_details_of_a_doubled_level_are_those_that_it_was_given(slope):
    means, *details = np.random.default_rng(0).integers(-2000, 2000, (4, 9, 9))
    found = transform.details_of(transform.double(means, np.array(details), slope), slope)
    np.testing.assert_array_equal(found, np.array(details)[:, 1:-1, 1:-1])


@pytest.mark.parametrize("isometry", range(8))
def test_turned_details_are_those_of_the_turned_domain(isometry):
    patch = turned = np.random.default_rng(0).integers(-15, 15, (12, 12)) * 256  # nothing rounds
    turned = turned[:: -1 if isometry & 2 else 1, :: -1 if isometry & 1 else 1]
    expected = transform.details_of(turned.T if isometry & 4 else turned, SLOPE)
    actual = transform.turned(transform.details_of(patch, SLOPE)[None], np.array([isometry]))
    np.testing.assert_array_equal(actual[0], expected)


@pytest.mark.parametrize("style", STYLES)
def test_every_sample_is_within_a_third_of_a_grey_level_of_float(style):
    """Then each channel is within one, after colour conversion too."""
    for seed in range(12):
        data = random_file(seed, "pyramid", style, (160, 170) if seed % 4 == 0 else None)
        own = plan(data, scale=1 + seed % 2, upscale="smooth")
        error = reference.decode_levels(own)[-1] / 64 - floating.last_level(own)
        assert np.abs(error).max() < 1 / 3, seed


def test_the_zoom_theorem_is_exact_in_float():
    data = random_file(1, "pyramid", "calm", (128, 128), 3)
    levels = floating.Pyramid(plan(data)).levels()
    levels += [floating.last_level(plan(data, scale=n, upscale="smooth")) for n in (2, 4)]
    for coarse, fine in itertools.pairwise(levels):
        side = coarse.shape[1]
        np.testing.assert_allclose(
            fine.reshape(3, side, 2, side, 2).mean(axis=(2, 4)), coarse, atol=1e-9
        )


def test_iteration_starts_black_makes_a_level_exact_each_time_and_ends_at_the_pyramid(camera):
    code = fernboard.load(fernboard.encode(camera))
    pictures = [fernboard.decode(code, method="iterate", iterations=count) for count in range(11)]
    whole = fernboard.decode(code)
    decibels = [psnr(whole, each) for each in pictures[:9]]
    assert not pictures[0].any() and decibels[1:] == sorted(set(decibels[1:]))
    for count in range(3, 9):  # the top is level 8
        side = 1 << count - 1
        options = {"method": "iterate", "iterations": count}
        level = fernboard.decode(code, scale=side / 256, **options)
        np.testing.assert_array_equal(level, fernboard.decode(code, scale=side / 256))
    for last in (*pictures[9:], fernboard.decode(code, method="iterate")):
        np.testing.assert_array_equal(last, whole)


@pytest.mark.parametrize("backend", ["cpu", "reference", "opencl"])
@pytest.mark.parametrize("style", ["wild", "slow"])
def test_a_region_among_many_tiles_has_the_bytes_of_a_crop(style, backend):
    rng, data = np.random.default_rng(0), random_file(3, "pyramid", style, (1101, 403), 3)
    for scale in (1, 0.5, 0.8):
        whole = fernboard.decode(data, scale=scale)
        for number in range(12):  # most lie close to the edge of a tile, or of the picture
            sides = rng.integers(1, 9, 2)
            near = (
                rng.integers(0, (10, 14)) * (128, 32) + rng.integers(-50, 50, 2) * (number % 3) // 2
            )
            x, y = np.clip(near, 0, whole.shape[1::-1] - sides)
            part = fernboard.decode(data, backend=backend, scale=scale, region=(x, y, *sides))
            np.testing.assert_array_equal(part, whole[y : y + sides[1], x : x + sides[0]])


@pytest.mark.parametrize(("upscale", "most"), [("smooth", 1), ("fractal", 8)])
def test_a_window_takes_little_memory_at_any_depth_and_of_any_picture(camera, upscale, most):
    code = fernboard.load(fernboard.encode(np.tile(camera // 2 + 64, (8, 8)), effort=0))
    for depth in (0, 10, 31):
        x, y = (int(place * 2**depth) for place in (1154.37, 843.81))
        options = {"backend": "cpu", "upscale": upscale}
        coarse = fernboard.decode(code, scale=2**depth, region=(x, y, 128, 128), **options)
        fernboard.decode(code, scale=2, region=(0, 0, 1, 1), **options)  # which loads the kernel
        tracemalloc.start()
        region = 2 * x, 2 * y, 256, 256
        fine = fernboard.decode(code, scale=2 ** (depth + 1), region=region, **options)
        assert tracemalloc.get_traced_memory()[1] < 2 << 20
        tracemalloc.stop()
        assert np.abs(fine.reshape(128, 2, 128, 2).mean(axis=(1, 3)) - coarse).max() <= most


def test_taps_for_half_samples_are_smooth_doubling(camera):
    code = fernboard.load(fernboard.encode(camera))
    stretched, doubled = (
        fernboard.decode(code, size=size, upscale="smooth") for size in ((512, 256), (512, 512))
    )
    inside = (doubled > 0) & (doubled < 255)
    error = stretched - doubled.reshape(256, 2, 512).mean(axis=1)
    assert np.abs(error[inside.reshape(256, 2, 512).all(axis=1)]).max() <= 1


@pytest.mark.parametrize("scale", [0.3, 0.9, 1.1, 1.5, 7.3])
def test_a_ramp_stays_even_at_any_size(scale):
    ramp = np.add.outer(np.arange(64), 2 * np.arange(64)).astype(np.uint8)
    pixels = fernboard.decode(fernboard.encode(ramp, quality=100), scale=scale)
    assert np.abs(np.diff(pixels.astype(int)) - 2 * 64 / len(pixels)).max() <= 1.5
