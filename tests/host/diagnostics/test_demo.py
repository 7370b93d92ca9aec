import sys

import numpy as np
import pytest
from PIL import Image

import fernboard


@pytest.mark.long
def test_the_sheet_shows_the_original_and_the_decode_and_the_report_is_true(cat, tmp_path):
    report = fernboard.demo(cat, output=tmp_path / "sheet.png", bpp=1)
    data = fernboard.encode(cat, bpp=1)
    sheet = np.asarray(Image.open(tmp_path / "sheet.png"))
    np.testing.assert_array_equal(sheet[30:130, 12:163], cat)
    np.testing.assert_array_equal(sheet[30:130, 280:431], fernboard.decode(data))
    error = np.mean(np.square(fernboard.decode(data) - cat.astype(float)))
    assert report["psnr"] == pytest.approx(10 * np.log10(255**2 / error))
    assert report["bytes"] == len(data) == pytest.approx(report["jpeg_bytes"], rel=0.05)
    cycles = {(run["board"], run["decode"], run["k"]): run["cycles"] for run in report["board"]}
    slow, quick = (cycles["1987", "classic, iterated", k] for k in (8, 1))
    assert slow - quick == 7 * 8 * 256**2  # one multiply a pixel in each of eight iterations
    assert max(run["max_error"] for run in report["board"]) <= 1


@pytest.mark.parametrize(
    "shape, size", [((1, 1), (1, 1)), ((9, 2100, 4), (1024, 4)), ((40, 3, 2), (3, 40))]
)
@pytest.mark.long
def test_the_demo_takes_tiny_long_and_clear_pictures(tmp_path, shape, size):
    report = fernboard.demo(np.full(shape, 99, np.uint8), output=tmp_path / "sheet.png")
    assert (report["width"], report["height"]) == size
    assert report["reduced"] == (shape[1] > 1024)


@pytest.mark.parametrize("module", ["simplejpeg", "skimage.data"])
def test_a_missing_extra_is_named(monkeypatch, tmp_path, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(fernboard.FernError, match=r"\.\[demo\]"):
        fernboard.demo(output=tmp_path / "sheet.png")
