import numpy as np
import photos
import pytest

from fernboard.diagnostics.peers import jpeg, pillow_pixels


def test_a_codec_that_needs_half_the_bytes_for_every_score_is_reported_so():
    rows = [[1000, 30, -3, 25], [4000, 60, -2, 30], [16000, 90, -1, 35]]
    curves = {"JPEG": rows, "fernboard": [[row[0] / 2, *row[1:]] for row in rows], "WebP": rows[:2]}
    ratios = photos.size_ratios(curves)
    assert {row["level"] for row in ratios} == {50}  # this WebP never reaches 70
    assert [(row["fernboard"], row["WebP"]) for row in ratios] == [pytest.approx((0.5, 1))] * 3
    assert "| 0.50 (0.50 to 0.50) |" in photos.sizes_table(ratios)


@pytest.mark.tools
def test_every_metric_prefers_the_better_jpeg(need, cat):
    need(photos.has_butteraugli(), "butteraugli_main is not installed")
    low, high = (photos.scores(cat, pillow_pixels(jpeg(cat, q), "RGB")) for q in (20, 90))
    assert np.less(low, high).all()
