import math
import re

import numpy as np
import pytest
import quality as rate_curves
from PIL import Image
from skimage import data

import fernboard
from fernboard import FernError
from fernboard.core.code import record_of
from fernboard.images.metrics import psnr


def trip(pixels, **options):
    return fernboard.decode(fernboard.encode(pixels, **options))


def patterns():
    y, x = np.indices((96, 128))
    return {
        "noise": np.random.default_rng(0).integers(0, 256, (96, 128), np.uint8),
        "checks": ((x // 3 + y // 3) % 2 * 255).astype(np.uint8),
        "pixel checks": ((x + y) % 2 * 255).astype(np.uint8),
        "colour bars": np.dstack([x // n % 2 * 255 for n in (3, 5, 7)]).astype(np.uint8),
    }


@pytest.mark.parametrize("channels", [None, 1, 2, 3, 4])
@pytest.mark.parametrize("size", [(1, 1), (1, 2), (2, 1), (3, 3), (1, 70), (70, 1), (33, 65)])
def test_any_size_and_layout_comes_back_close(cat, size, channels):
    pixels = np.dstack([cat, cat[..., 0]])[: size[0], : size[1], slice(channels) if channels else 0]
    shape = size if channels in (None, 1) else (*size, channels)
    native, classic = trip(pixels, quality=90), trip(pixels, quality=90, classic=True, block=2)
    assert native.shape == classic.shape == shape
    assert psnr(pixels.reshape(shape), native) > 42
    assert psnr(pixels.reshape(shape), classic) > 32


def test_the_longest_side_works_and_a_longer_one_is_refused():
    ramp = np.tile((np.arange(65535) // 257).astype(np.uint8), (40, 1))
    for pixels in (ramp, ramp.T):
        assert psnr(pixels, trip(pixels, effort=0)) > 45
    assert psnr(ramp, trip(ramp, classic=True, effort=0, quality=70)) > 45
    with pytest.raises(FernError, match="at most 65,535"):
        fernboard.encode(np.zeros((1, 65536), np.uint8))


@pytest.mark.parametrize("size", [(1, 1), (5, 300), (100, 100)])
@pytest.mark.parametrize("grey", [0, 77, 255])
def test_a_flat_picture_is_exact_at_any_quality(size, grey):
    for quality in (0, 50):
        assert (trip(np.full(size, grey, np.uint8), quality=quality) == grey).all()


def test_quality_runs_from_thumbnails_to_well_past_40_db(camera, cat):
    for pixels in (camera, cat):
        files = [fernboard.encode(pixels, quality=quality) for quality in range(0, 101, 20)]
        sizes = [len(each) for each in files]
        decibels = [psnr(pixels, fernboard.decode(each)) for each in files]
        assert sizes == sorted(set(sizes)) and decibels == sorted(decibels)
        assert 8 * sizes[0] < 0.1 * pixels.shape[0] * pixels.shape[1]
        assert decibels[0] > 18 and decibels[-1] > 48


@pytest.mark.parametrize("name", patterns())
def test_the_top_quality_passes_40_db_on_the_hardest_pictures(name):
    pixels = patterns()[name]
    assert psnr(pixels, trip(pixels, quality=100)) > 45


def test_a_classic_code_halves_chroma_at_ordinary_settings_only():
    pixels = data.astronaut()[:256, 128:384]
    for options, chroma in ({}, "4:2:0"), ({"bpp": 0.5}, "4:2:0"), ({"quality": 90}, "4:4:4"):
        facts = fernboard.info(fernboard.encode(pixels, classic=True, effort=0, **options))
        assert facts["chroma"] == chroma, options


def test_alpha_keeps_clear_and_opaque_exact_away_from_edges(cat):
    y, x = np.indices(cat.shape[:2])
    distance = np.hypot(y - 50, x - 75)
    alpha = np.clip((42 - distance) * 64, 0, 255).astype(np.uint8)
    decoded = trip(np.dstack([cat, alpha]))[..., 3]
    assert (decoded[distance < 34] == 255).all() and (decoded[distance > 46] == 0).all()
    assert psnr(alpha, decoded) > 35


@pytest.mark.parametrize("bpp", [0.25, 0.43, 0.5])
def test_maps_copy_no_specks_into_a_clear_sky(camera, bpp):
    sky = np.s_[:56, 160:]  # the tip of a white tower is just below
    assert np.abs(trip(camera, bpp=bpp)[sky].astype(int) - camera[sky]).max() <= 10


@pytest.mark.parametrize("bpp", [0.05, 0.2, 0.43, 1, 3])
def test_a_budget_is_met_within_three_per_cent(camera, cat, bpp):
    for pixels, rate in [(camera, bpp), (cat, 2 * bpp), (np.dstack([cat, cat[..., 1]]), 3 * bpp)]:
        budget = rate * pixels.shape[0] * pixels.shape[1] / 8
        assert 0.97 * budget <= len(fernboard.encode(pixels, bpp=rate)) <= budget


@pytest.mark.parametrize("bpp", [0.15, 0.3])
@pytest.mark.parametrize("name", patterns())
def test_a_budget_is_met_on_regular_patterns_too(name, bpp):
    budget = bpp * 96 * 128 / 8
    assert 0.97 * budget <= len(fernboard.encode(patterns()[name], bpp=bpp)) <= budget


@pytest.mark.parametrize("bpp", [0.1, 0.25, 0.4])
def test_a_classic_code_meets_a_budget(camera, bpp):
    assert 0.97 * bpp * 8192 <= len(fernboard.encode(camera, bpp=bpp, classic=True)) <= bpp * 8192


def test_a_budget_that_cannot_be_used_gives_the_best_picture(cat):
    for bpp in (30, 1e200):
        assert psnr(cat, trip(cat, bpp=bpp)) > 50


@pytest.mark.parametrize("options", [{}, {"classic": True}, {"icc_profile": bytes(range(256))}])
def test_too_small_a_budget_names_the_smallest_size_which_then_works(cat, options):
    with pytest.raises(FernError, match="smallest possible size") as caught:
        fernboard.encode(cat, bpp=0.001, **options)
    size, bpp = re.search(r"is (\d+) bytes \(([\d.]+) bpp\)", str(caught.value)).groups()
    assert len(fernboard.encode(cat, bpp=float(bpp), **options)) <= int(size)
    with pytest.raises(FernError, match="smallest possible size"):
        fernboard.encode(cat, bpp=(int(size) - 0.5) * 8 / 15100, **options)


def test_the_bytes_depend_on_neither_threads_nor_strides(camera):
    expected = fernboard.encode(camera, bpp=0.4, threads=1)
    spread = np.zeros((512, 256, 2), np.uint8)
    spread[::-2, :, 1] = camera
    for pixels in (camera.copy(), np.asfortranarray(camera), spread[::-2, :, 1]):
        assert fernboard.encode(pixels, bpp=0.4, threads=3) == expected


def test_more_effort_gives_a_better_picture():
    bricks = data.brick()[::2, ::2]
    decibels = [psnr(bricks, trip(bricks, bpp=0.3, effort=n, tune="psnr")) for n in (0, 2, 9)]
    assert decibels == sorted(decibels) and decibels[-1] > decibels[0] + 0.2


def test_a_classic_code_is_one_contractive_grid_and_finer_blocks_are_better(camera):
    decibels = []
    for block in (64, 32, 16, 8, 4, 2):
        code = fernboard.load(fernboard.encode(camera, classic=True, block=block))
        maps, _ = record_of(code).tables[0]
        assert len(maps) == (256 // block) ** 2
        assert 0 < np.abs(maps["scale"]).max() < 1 << 14
        assert not (maps["domain_x"] % block).any() and not (maps["domain_y"] % block).any()
        decibels.append(psnr(camera, fernboard.decode(code)))
    assert decibels == sorted(decibels) and decibels[3] > 26


def test_progress_rises_to_one(cat):
    seen = []
    fernboard.encode(cat, bpp=1, progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1 and len(set(seen)) > 10


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"quality": 50, "bpp": 1}, "not both"),
        *(({"quality": each}, "quality must") for each in (-1, 101, math.nan, "high", True)),
        *(({"bpp": each}, "bpp must") for each in (0, -1, math.inf, math.nan, "1")),
        *(({"effort": each}, "effort must") for each in (-1, 10, 1.5)),
        *(({"classic": True, "block": each}, "block must") for each in (0, 1, 7, 128, 8.0)),
        *(({"tune": each}, "tune must be visual or psnr") for each in ("ssim", None, ["psnr"])),
        ({"block": 8}, "goes with classic"),
        ({"icc_profile": "sRGB"}, "must be bytes"),
        ({"max_pixels": 100}, "past the limit"),
    ],
)
def test_a_senseless_option_is_named(cat, options, cause):
    with pytest.raises(FernError, match=cause):
        fernboard.encode(cat, **options)


def test_progress_never_falls_for_a_classic_code_with_a_budget(cat):
    seen = []
    fernboard.encode(cat, bpp=0.3, classic=True, progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1


def test_a_photograph_is_better_than_a_jpeg_of_its_size(camera):
    assert rate_curves.gain_over_jpeg(rate_curves.measure({"camera": camera})) > 1.5


@pytest.mark.long
def test_the_gain_over_jpeg_on_the_corpus_is_at_least_one_db(corpus):
    names = ("camera", "astronaut", "coffee", "brick")
    pictures = {name: np.asarray(Image.open(corpus / f"images/{name}-256.png")) for name in names}
    assert rate_curves.gain_over_jpeg(rate_curves.measure(pictures)) >= 1.0
