import io
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import fernboard


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA"])
def test_pillow_saves_and_opens_what_the_api_does(cat, tmp_path, mode):
    image = Image.fromarray(cat).convert(mode)
    image.save(tmp_path / "cat.FERN", bpp=1, effort=1)
    data = (tmp_path / "cat.FERN").read_bytes()
    assert data == fernboard.encode(np.asarray(image), bpp=1, effort=1)
    with Image.open(tmp_path / "cat.FERN") as opened:
        assert (opened.format, opened.mode, opened.size) == ("FERN", mode, image.size)
        np.testing.assert_array_equal(opened, fernboard.decode(data))


@pytest.mark.parametrize(
    "options, expected",
    [({}, b"own"), ({"icc_profile": b"new"}, b"new"), ({"icc_profile": None}, None)],
)
def test_the_profile_goes_through_pillow(cat, options, expected):
    image, stream = Image.fromarray(cat), io.BytesIO()
    image.info["icc_profile"] = b"own"
    image.save(stream, "FERN", effort=0, **options)
    assert Image.open(stream).info.get("icc_profile") == expected


def test_a_file_can_be_saved_over_itself(cat, tmp_path):
    Image.fromarray(cat).save(tmp_path / "cat.fern", quality=70)
    with Image.open(tmp_path / "cat.fern") as image:
        image.save(tmp_path / "cat.fern", quality=20)
    assert fernboard.decode(tmp_path / "cat.fern").shape == cat.shape


def test_a_damaged_file_raises_fern_error(cat, tmp_path):
    (tmp_path / "cut.fern").write_bytes(fernboard.encode(cat)[:-9])
    with pytest.raises(fernboard.FernError, match="cut short"):
        Image.open(tmp_path / "cut.fern")


def test_importing_the_package_registers_the_format_and_loads_nothing_heavy():
    script = """
import sys, fernboard.cli
from PIL import Image
print(Image.EXTENSION[".fern"], {"numpy", "numba"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "FERN set()\n"
