import numpy as np
import photos
import pytest

from fernboard.diagnostics.peers import jpeg, pillow_pixels


def test_a_size_is_interpolated_in_its_logarithm_and_never_extrapolated():
    files = [[1000, 30], [4000, 60], [16000, 90]]
    sizes = [photos.size_at(files.__getitem__, 3, 0, score) for score in (45, 60, 75, 20, 95)]
    assert sizes == pytest.approx([2000, 4000, 8000, np.nan, np.nan], nan_ok=True)


def test_a_mean_is_geometric_and_over_the_pictures_that_every_codec_reaches():
    pairs = (0.25, 1), (1, 1), (9, np.nan)
    rows = [{"metric": "PSNR", "level": None, "ratios": {"ours": a, "its": b}} for a, b in pairs]
    assert photos.sizes_table(rows).split("|")[-4:-1] == [
        " 0.500 (0.25 to 1.00) ",
        " 1.000 ",
        "        2 ",
    ]


@pytest.mark.tools
def test_every_metric_prefers_the_better_jpeg(need, cat):
    need(photos.has_butteraugli(), "butteraugli_main is not installed")
    low, high = (photos.scores(cat, pillow_pixels(jpeg(cat, q), "RGB"), [0, 1]) for q in (20, 90))
    assert np.less(low, high).all()
