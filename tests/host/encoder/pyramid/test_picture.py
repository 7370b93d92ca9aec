import codes
import corpus as pictures
import numpy as np
import pytest
from PIL import Image
from skimage import data
from spec_pyramid import Picture
from ssimulacra2 import compute_ssimulacra2

import fernboard
from fernboard.diagnostics.peers import pillow_bytes, pillow_pixels
from fernboard.images.metrics import psnr


@pytest.fixture(scope="module")
def photograph():
    """One that nothing was tuned on."""
    return data.stereo_motorcycle()[0][100:356, 200:456]


def within(pixels, size, **options):
    return fernboard.decode(fernboard.encode(pixels, bpp=8 * size / pixels[..., 0].size, **options))


def test_each_tune_wins_by_its_own_measure_and_beats_webp_by_it(photograph, tmp_path):
    webp = pillow_bytes(photograph, "WEBP", quality=40)
    decoded = {tune: within(photograph, len(webp), tune=tune) for tune in ("visual", "psnr")}
    decoded["webp"] = pillow_pixels(webp, "RGB")
    for name, pixels in (decoded | {"original": photograph}).items():
        Image.fromarray(pixels).save(tmp_path / f"{name}.ppm")
    paths = {name: str(tmp_path / f"{name}.ppm") for name in (*decoded, "original")}
    scores = {name: compute_ssimulacra2(paths["original"], paths[name]) for name in decoded}
    decibels = {name: psnr(photograph, pixels) for name, pixels in decoded.items()}
    assert scores["visual"] > max(scores["psnr"], scores["webp"]) + 2
    assert decibels["psnr"] > max(decibels["visual"], decibels["webp"])


def test_a_drawing_is_coded_without_smooth_doubling_and_a_photograph_with_it(photograph):
    drawing = pictures.drawing(100)[:256, :256]
    for pixels, sharp in ((drawing, 1), (photograph, 0)):
        for quality in (30, 50, 80):
            assert Picture(fernboard.encode(pixels, quality=quality)).flags[0] & 1 == sharp
    webp = pillow_bytes(drawing, "WEBP", quality=50)
    assert psnr(drawing, within(drawing, len(webp))) > psnr(drawing, pillow_pixels(webp, "RGB"))


def test_only_a_drawing_has_repeats_and_they_run_along_its_rules(photograph):
    rules = np.full((256, 256), 230, np.uint8)
    rules[5::11] = 20
    data = fernboard.encode(rules, quality=80)
    ruled = Picture(data)
    assert ruled.repeats > 0.9 * len(ruled.nodes)
    assert psnr(rules, fernboard.decode(data)) > 40
    assert Picture(fernboard.encode(photograph)).repeats == 0


@pytest.mark.parametrize("seed, before", [(100, 22_792), (101, 23_696)])
def test_a_lossless_drawing_is_no_larger_than_in_version_1(seed, before):
    drawing = pictures.drawing(seed)[:256, :256]
    data = fernboard.encode(drawing, lossless=True)
    np.testing.assert_array_equal(fernboard.decode(data), drawing)
    assert len(data) <= before


def test_chroma_that_follows_luma_costs_little():
    grey = data.camera()[100:356, 100:356]
    tinted = np.rint(grey[..., None] * [1, 0.7, 0.4]).astype(np.uint8)
    alone = np.asarray(Image.fromarray(tinted).convert("L"))
    assert len(fernboard.encode(tinted, tune="psnr")) < 1.15 * len(
        fernboard.encode(alone, tune="psnr")
    )
    assert psnr(tinted, fernboard.decode(fernboard.encode(tinted, tune="psnr"))) > 31


def test_maps_pay_on_straight_edges():
    y, x = np.indices((256, 256))
    edges = (np.clip(40 * np.sin((x + 0.37 * y) / 17), -1, 1) * 90 + 128).astype(np.uint8)
    with_maps, without = (fernboard.encode(edges, bpp=0.3, effort=n, tune="psnr") for n in (5, 1))
    assert fernboard.info(without)["maps"] == 0 < fernboard.info(with_maps)["maps"]
    assert psnr(edges, fernboard.decode(with_maps)) > psnr(edges, fernboard.decode(without)) + 1


def test_a_quality_gives_about_the_size_that_it_did_in_version_1(camera, cat):
    for pixels, quality, name in (
        (camera, 50, "camera"),
        (camera, 75, "camera-fine"),
        (cat, 40, "cat"),
    ):
        assert 0.7 < len(fernboard.encode(pixels, quality=quality)) / len(codes.golden(name)) < 1.3


def test_a_lossless_photograph_is_no_larger_than_in_version_1(camera):
    for pixels, before in (camera, 34_399), (data.chelsea(), 161_684):
        assert len(fernboard.encode(pixels, lossless=True)) <= before


def test_the_bytes_of_a_picture_that_threads_share_do_not_depend_on_them():
    pixels = data.rocket()
    assert len({fernboard.encode(pixels, threads=count) for count in (1, 2, 5)}) == 1


def test_a_crisp_photograph_is_not_taken_for_a_drawing():
    for pixels in (pictures.grey_square(data.brick()), data.page(), data.moon()):
        assert not Picture(fernboard.encode(pixels, quality=20, effort=0)).flags[0] & 1


@pytest.mark.parametrize("options", [{"quality": 35}, {"lossless": True}])
@pytest.mark.parametrize("radius", [50, 90])
def test_a_photograph_that_is_cut_out_is_not_taken_for_a_drawing(radius, options):
    y, x = np.indices((256, 256))
    disc = np.rint(255 * (radius - np.hypot(x - 119, y - 100)).clip(0, 1)).astype(np.uint8)
    flags = Picture(
        fernboard.encode(np.dstack([data.astronaut()[::2, ::2], disc]), **options)
    ).flags
    assert [own & 1 for own in flags] == [0, 0, 0, 1]


def test_what_is_clear_has_no_details_away_from_what_is_seen(photograph):
    alpha = np.zeros((256, 256), np.uint8)
    alpha[:, :100] = 255
    details = Picture(fernboard.encode(np.dstack([photograph, alpha]), quality=90)).details
    for level in range(1, 5):
        beyond = (99 >> level) + 2
        assert details[level][0, ..., :beyond].any() and not details[level][0, ..., beyond:].any()


def test_only_an_anti_aliased_drawing_is_smoothed_at_its_finest_level():
    hard = pictures.drawing(100)
    soft = np.asarray(Image.fromarray(hard).resize((900, 675), Image.Resampling.BILINEAR))
    flags = [Picture(fernboard.encode(own, quality=20, effort=0)).flags[0] for own in (hard, soft)]
    assert [own & 5 for own in flags] == [1, 5]
