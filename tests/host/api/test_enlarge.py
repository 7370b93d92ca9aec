import numpy as np
import pytest
from PIL import Image

import fernboard
from fernboard.api import enlarge
from fernboard.images.metrics import psnr


@pytest.mark.parametrize("scale", [1, 2, 3, 4])
@pytest.mark.parametrize("shape", [(1, 1), (2, 9, 2), (13, 10, 3), (8, 8, 4)])
def test_a_whole_scale_averages_back_exactly_even_from_black_and_white_noise(shape, scale):
    small = np.random.default_rng(scale).choice(np.array([0, 255, 255, 3, 128], np.uint8), shape)
    large = fernboard.enlarge(small, scale=scale)
    cells = large.reshape(shape[0], scale, shape[1], scale, *shape[2:])
    np.testing.assert_array_equal(cells.mean(axis=(1, 3)), small)


def test_any_other_scale_averages_back_closely(cat):
    large = fernboard.enlarge(cat[:, :150], scale=1.5)
    assert large.shape == (150, 225, 3)
    means = large.repeat(2, 0).repeat(2, 1).reshape(100, 3, 150, 3, 3).mean(axis=(1, 3))
    assert np.abs(means - cat[:, :150]).max() < 1.5


def test_the_maps_beat_interpolation_on_a_photograph(camera):
    small = Image.fromarray(camera).reduce(2)
    steps = []
    ours = psnr(camera, fernboard.enlarge(small, progress=steps.append))
    lanczos = psnr(camera, np.asarray(small.resize((256, 256), Image.Resampling.LANCZOS)))
    assert ours > lanczos + 0.5 and steps == sorted(steps) and steps[-1] == 1
    figures = enlarge.trial(camera[..., None], 2)
    assert (figures["fractal"], figures["lanczos"]) == pytest.approx((ours, lanczos), abs=0.02)


def test_the_result_does_not_depend_on_the_threads(cat):
    one, three = (fernboard.enlarge(cat[:40, :50], threads=count) for count in (1, 3))
    np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize("scale", [2, 4, 8])
def test_it_beats_the_wide_search_alone(camera, monkeypatch, scale):
    small = Image.fromarray(camera).reduce(scale)
    ours = psnr(camera, fernboard.enlarge(small, scale=scale))
    monkeypatch.setattr(enlarge, "_SEARCHED_SHARE", 1)
    monkeypatch.setattr(enlarge, "_MOST_SEARCHED", scale)
    assert ours > psnr(camera, fernboard.enlarge(small, scale=scale)) + 0.05


def test_a_side_may_be_longer_than_a_decode_takes(cat, monkeypatch):
    expected = fernboard.enlarge(cat[:9, :40], scale=5)
    monkeypatch.setattr(enlarge, "LONGEST_VIEW", 150)
    assert psnr(expected, fernboard.enlarge(cat[:9, :40], scale=5)) > 40
