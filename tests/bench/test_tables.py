import numpy as np
import pytest
import quality
import tables

from fernboard.diagnostics.peers import jpeg, jpeg_of_size, pillow_pixels
from fernboard.images.metrics import psnr


def test_a_curve_is_linear_in_log_size_and_is_not_extrapolated(camera):
    files = [jpeg(camera, 10), jpeg(camera, 80)]
    at = quality.curve(camera, files)
    ends = [psnr(camera, pillow_pixels(each, "L")) for each in files]
    assert at(np.sqrt(len(files[0]) * len(files[1]))) == pytest.approx(np.mean(ends))
    assert at(len(files[0]) - 1) is None and at(len(files[1]) + 1) is None


def test_the_peers_jpeg_is_the_nearest_in_size(camera):
    nearest = min(abs(len(jpeg(camera, each)) - 3500) for each in range(1, 101))
    assert abs(len(jpeg_of_size(camera, 3500)) - 3500) == nearest


def test_a_figure_is_the_mean_of_the_pictures_own_ratios_with_their_range():
    times = {"jpeg": 10, "from_bytes": 6, "pyramid": 1, "iterate": 7, "encode": 0.4}
    speeds = [{"picture": "a", **times}, {"picture": "b", **times, "jpeg": 20}]
    rates = [
        {"picture": picture, "bpp": bpp, "fernboard": 30 + gain, "jpeg": 30}
        for picture in "ab"
        for bpp, gain in [(0.25, 1), (0.5, 2), (1.0, 9)]
    ]
    figures = tables.headline(speeds, rates)
    assert [row["value"] for row in figures] == pytest.approx([0.45, 7, 1.5, 0.4])
    assert "0.30 to 0.60" in tables.headline_table(figures)
