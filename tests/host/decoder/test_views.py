"""Any size, any region, and the deblocking filter."""

import tracemalloc

import clips
import codes
import numpy as np
import pytest
from PIL import Image

import fernboard
from fernboard import FernError
from fernboard.diagnostics.stress_files import FILE_KINDS, STYLES, random_file
from fernboard.images.metrics import psnr


def area_means(pixels, size):
    for count in size[::-1]:
        finer = pixels.repeat(count, axis=0)
        pixels = finer.reshape(count, -1, pixels.shape[1]).mean(axis=1).T
    return pixels


@pytest.mark.parametrize("kind", FILE_KINDS)
def test_a_region_has_the_bytes_of_a_crop(kind):
    rng = np.random.default_rng(0)
    for seed in range(40):
        size = tuple(int(side) for side in rng.integers(1, 50, 2))
        code = fernboard.load(random_file(seed, kind, STYLES[seed % 4], size))
        options = {
            "scale": float(rng.choice([0.3, 0.5, 1, 1, 1.5, 2, 5, 32])),
            "deblock": seed > 25,
        }
        if seed % 7 == 0:
            options = {"size": (97, 23)}
        if seed % 9 == 0 and options.get("scale", 1) < 32:
            options |= {"method": "iterate", "iterations": 2}
        whole = fernboard.decode(code, **options)
        for _ in range(4):
            (y, bottom), (x, right) = (
                sorted(rng.choice(side + 1, 2, replace=False)) for side in whole.shape[:2]
            )
            part = fernboard.decode(code, region=(x, y, right - x, bottom - y), **options)
            np.testing.assert_array_equal(part, whole[y:bottom, x:right], f"{seed}, {options}")


def test_a_deep_region_averages_to_the_one_above_and_takes_little_memory(camera):
    code = fernboard.load(fernboard.encode(camera, classic=True, effort=0))
    for depth in (10, 20, 31):
        x, y = (int(place * 2**depth) for place in (130.37, 75.81))
        coarse = fernboard.decode(code, scale=2**depth, region=(x, y, 256, 256), backend="cpu")
        tracemalloc.start()
        region = 2 * x, 2 * y, 512, 512
        fine = fernboard.decode(code, scale=2 ** (depth + 1), region=region, backend="cpu")
        assert tracemalloc.get_traced_memory()[1] < 4 << 20
        tracemalloc.stop()
        assert np.abs(fine.reshape(256, 2, 256, 2).mean(axis=(1, 3)) - coarse).max() <= 1
        assert depth > 10 or np.ptp(coarse) > 0


@pytest.mark.parametrize("size", [(96, 72), (20, 15), (150, 40), (7, 90), (1, 1)])
@pytest.mark.parametrize("kind, decibels", [("native", 42), ("classic", 42), ("pyramid", 41)])
def test_any_size_is_the_area_means_of_a_much_finer_level(camera, kind, decibels, size):
    pixels = camera[40:88, 90:154]
    if kind == "native":
        code = fernboard.load(codes.golden("grey"))
    else:
        code = fernboard.load(fernboard.encode(pixels, classic=kind == "classic", effort=0))
    exact = area_means(fernboard.decode(code, scale=16).astype(np.float32), size)
    assert psnr(exact, fernboard.decode(code, size=size)) > decibels


@pytest.mark.parametrize("scale", [0.3, 1.1, 1.5, 7.3])
def test_no_seam_opens_between_blocks(scale):
    plain = np.full((50, 70, 3), (200, 90, 30), np.uint8)
    for options in ({}, {"classic": True}):
        data = fernboard.encode(plain, quality=90, **options)
        assert (fernboard.decode(data, scale=scale) == fernboard.decode(data)[0, 0]).all()
    ramp = np.add.outer(np.arange(64), 2 * np.arange(64)).astype(np.uint8)
    pixels = fernboard.decode(fernboard.encode(ramp, classic=True, quality=100), scale=scale)
    assert np.abs(np.diff(pixels.astype(int)) - 2 * 64 / len(pixels)).max() <= 2


@pytest.mark.parametrize("scale", [0.6, 1.5])
def test_halved_chroma_keeps_its_place_at_any_size(scale):
    data = codes.golden("cat")
    pixels = fernboard.decode(data, scale=scale)
    finer = Image.fromarray(fernboard.decode(data, scale=8))
    assert fernboard.info(data)["chroma"] == "4:2:0"
    assert psnr(np.asarray(finer.resize(pixels.shape[1::-1], Image.Resampling.BOX)), pixels) > 40


def test_a_decimal_scale_is_taken_as_it_was_typed():
    data = random_file(0, "native", "calm", (100, 600), 1)
    assert fernboard.decode(data, scale=1.1).shape == (660, 110)
    assert fernboard.decode(data, scale=5 / 3).shape == (1000, 167)
    assert (fernboard.decode(data, size=(200, 1200)) == fernboard.decode(data, scale=2)).all()


def test_clips_and_batches_take_the_same_options():
    data = clips.random_clip(1, "calm", (21, 14), 3, "KCCKC")
    options = {"scale": 2.5, "region": (5, 3, 30, 21), "deblock": True}
    loaded = [fernboard.load(data, frame=number) for number in range(5)]
    expected = [fernboard.decode(code, backend="reference", **options) for code in loaded]
    with fernboard.frames(data, **options) as clip:
        assert (clip.width, clip.height) == (30, 21)
        np.testing.assert_array_equal(list(clip), expected)
    np.testing.assert_array_equal(fernboard.decode_batch(loaded, **options), expected)


@pytest.mark.parametrize("backend", ["cpu", "cuda", "opencl"])
def test_a_batch_brings_pictures_of_any_size_to_one(backend):
    sizes = (30, 20), (9, 41), (64, 64), (120, 7)
    files = [random_file(n, FILE_KINDS[n % 3], "calm", size, 3) for n, size in enumerate(sizes)]
    files[2:2] = [random_file(n, "pyramid", "calm", size, 3) for n, size in enumerate(sizes)]
    options = {"size": (64, 64), "region": (1, 6, 40, 58)}
    expected = [fernboard.decode(data, backend="reference", **options) for data in files]
    np.testing.assert_array_equal(
        fernboard.decode_batch(files, backend=backend, **options), expected
    )


@pytest.mark.parametrize("backend", ["cpu", "cuda", "opencl", "float"])
def test_a_region_may_leave_out_just_the_margin_that_chroma_needs(backend):
    data = codes.halved((13, 10))
    whole = fernboard.decode(data, backend=backend)
    assert fernboard.info(data)["chroma"] == "4:2:0"
    for x, y, right, bottom in np.ndindex(3, 3, 2, 2):
        region = x, y, 13 - right - x, 10 - bottom - y
        part = fernboard.decode(data, backend=backend, region=region)
        np.testing.assert_array_equal(part, whole[y : 10 - bottom, x : 13 - right])


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"scale": 2**33, "region": (0, 0, 1, 1)}, "scale is past the limit"),
        ({"size": (2**40, 2**40), "region": (0, 0, 1, 1)}, "size is past the limit"),
        ({"size": (100_000, 1)}, "stretches one side"),
        ({"size": (2_000_000, 100)}, "at most 1,048,576 pixels"),
        ({"scale": 2**20, "region": (0, 0, 20_000, 20_000)}, "past the limit of 268"),
        ({"scale": 2**20, "region": (0, 0, 1, 1), "method": "iterate"}, "the level to iterate"),
        ({"region": (0, 0, 9.0, 9)}, "side must be a whole number"),
        ({"region": (-1, 0, 9, 9)}, "corner must be a whole number"),
    ],
)
def test_a_view_past_a_limit_is_refused(options, cause):
    data = random_file(0, "native", "calm", (16, 16), 1)
    fernboard.decode(data, region=(0, 0, 9, 9))  # which must not vouch for 9.0
    with pytest.raises(FernError, match=cause):
        fernboard.decode(data, **options)


def deblocking_gain(pixels, data):
    plain, smooth = (fernboard.decode(data, deblock=each) for each in (False, True))
    return psnr(pixels, smooth) - psnr(pixels, plain)


def test_deblocking_raises_psnr(camera, cat):
    for pixels, name in (camera, "camera"), (camera, "camera-coarse"), (cat, "cat"):
        for data in codes.golden(name), fernboard.encode(pixels, classic=True, block=4):
            assert deblocking_gain(pixels, data) > 0.03


def test_version_2_has_no_seams_to_deblock(cat):
    assert deblocking_gain(cat, fernboard.encode(cat)) == 0


def test_deblocking_lowers_psnr_on_no_picture_of_the_corpus(corpus):
    paths = sorted((corpus / "images").glob("*.png"))
    assert paths
    for pixels in (np.asarray(Image.open(path)) for path in paths):
        assert deblocking_gain(pixels, fernboard.encode(pixels, classic=True, effort=1)) >= 0


@pytest.mark.parametrize("scale", [1, 4])
def test_deblocking_softens_a_seam_and_spares_an_edge(scale):
    steps = np.repeat([[20, 220, 226, 226]], 16, axis=1).repeat(64, axis=0).astype(np.uint8)
    data = fernboard.encode(steps, classic=True, block=4, quality=55)
    plain, smooth = (
        np.diff(fernboard.decode(data, scale=scale, deblock=each)[0].astype(int))
        for each in (False, True)
    )
    edge, seam = 16 * scale - 1, 32 * scale - 1
    assert smooth[edge] >= plain[edge] > 190
    assert plain[seam] >= 4 and smooth[seam] < plain[seam]
