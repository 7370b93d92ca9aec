"""Profiles come from Little CMS, through imagecodecs. Linear light of 55/255 is 128 in sRGB."""

import io
from fractions import Fraction

import av
import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageCms

import fernboard
from fernboard.core.checks import MAX_PIXELS
from fernboard.images.read import read_picture
from fernboard.images.write import save_picture
from fernboard.video.outputs import save_frames

_SRGB = {"whitepoint": (0.3127, 0.329, 1), "primaries": (0.64, 0.33, 1, 0.3, 0.6, 1, 0.15, 0.06, 1)}
LINEAR = {
    "grey": imagecodecs.cms_profile("gray", gamma=1.0),
    "rgb": imagecodecs.cms_profile("rgb", gamma=1.0, **_SRGB),
}


@pytest.mark.parametrize("extension", ["png", "tif", "webp", "jpg", "bmp", "ppm", "pnm"])
@pytest.mark.parametrize("profile", LINEAR)
@pytest.mark.parametrize("shape", [(8, 8), (8, 8, 3)])
def test_every_output_shows_as_its_profile_says(tmp_path, shape, profile, extension):
    save_picture(path := tmp_path / f"out.{extension}", np.full(shape, 55, "u1"), LINEAR[profile])
    with Image.open(path) as image:
        if carried := image.info.get("icc_profile"):
            assert carried[16:20] == (b"GRAY" if image.mode == "L" else b"RGB ")
            assert np.array(image).max() == 55
            profiles = io.BytesIO(carried), ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, *profiles, outputMode="RGB")
        assert np.abs(np.array(image, int) - 128).max() <= 1


@pytest.mark.parametrize("name", ["out.mp4", "out.y4m", "out.gif"])
def test_a_video_cannot_carry_a_profile_and_is_converted(tmp_path, name):
    frames = [np.full((16, 16, 3), 55, "u1")] * 2
    save_frames(tmp_path / name, frames, Fraction(25), icc_profile=LINEAR["rgb"])
    with av.open(tmp_path / name) as video:
        assert abs(next(video.decode(video=0)).to_ndarray(format="rgb24").mean() - 128) <= 2


@pytest.mark.parametrize("profile", [imagecodecs.cms_profile("srgb"), b"of no use"])
def test_a_profile_that_changes_nothing_leaves_the_samples_exact(tmp_path, cat, profile):
    save_picture(tmp_path / "out.ppm", cat, profile)
    with Image.open(tmp_path / "out.ppm") as image:
        assert np.array_equal(image, cat)


def test_a_profile_for_inks_does_not_stay_on_an_image_that_was_converted(cat):
    image = Image.fromarray(cat)
    image.info["icc_profile"] = bytes(16) + b"CMYK" + bytes(108)
    assert read_picture(image, MAX_PIXELS).icc_profile is None


def test_a_profile_for_rgb_stays_with_ycbcr_samples():
    image = Image.new("RGB", (2, 2), (200, 55, 55)).convert("YCbCr")
    image.info["icc_profile"] = LINEAR["rgb"]
    pixels, profile, *_ = read_picture(image, MAX_PIXELS)
    assert profile == LINEAR["rgb"] and np.abs(pixels - np.array([200, 55, 55])).max() <= 2


def test_a_clip_that_is_encoded_again_keeps_its_profile(cat):
    fernboard.encode_clip([cat], first := io.BytesIO(), icc_profile=b"own", effort=0)
    for source in (io.BytesIO(first.getvalue()), fernboard.frames(first.getvalue())):
        fernboard.encode_clip(source, second := io.BytesIO(), effort=0)
        assert fernboard.frames(second.getvalue()).icc_profile == b"own"


def test_frames_with_different_profiles_are_remarked_on():
    first, second = (Image.new("RGB", (4, 4)) for _ in range(2))
    second.info["icc_profile"] = LINEAR["rgb"]
    assert "ICC profiles" in fernboard.encode_clip([first, second], io.BytesIO())["notes"][0]
    assert fernboard.encode_clip([second, second], io.BytesIO())["notes"] == []
