"""The option `upscale`: on every backend and kind of file, and what its pictures look like."""

import math

import clips
import numpy as np
import pytest
from PIL import Image
from skimage import data as samples

import fernboard
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder import execution
from fernboard.diagnostics.stress_files import FILE_KINDS, STYLES, random_file
from fernboard.images.metrics import psnr

FAST = ["cpu", "cuda", "opencl"]
either_way = pytest.mark.parametrize("upscale", ["fractal", "smooth"])


def random_job(seed, kind):
    """Return a file, and options that enlarge one side or both."""
    rng = np.random.default_rng(seed)
    size = tuple(int(rng.integers(1, rng.choice([5, 40, 110]) + 1)) for _ in range(2))
    data = random_file(
        seed, kind, STYLES[seed % len(STYLES)], size, 1 if kind == "mars" else 1 + seed // 2 % 4
    )
    code = fernboard.load(data)
    if seed % 4 == 0:
        whole = code.width + int(rng.integers(1, 200)), int(rng.integers(1, 200))
        options = {"size": whole[:: rng.choice([1, -1])]}
        whole = options["size"]
    else:
        options = {"scale": float(rng.choice([1.125, 1.5, 2, 2.5, 4, 7, 1000, 2**32]))}
        whole = [math.ceil(side * options["scale"]) for side in (code.width, code.height)]
    if max(whole) > 300 or seed % 3 == 0:
        sides = [int(rng.integers(1, min(side, 150) + 1)) for side in whole]
        room = np.subtract(whole, sides).tolist()
        options["region"] = *(int(rng.choice([0, n, rng.integers(n + 1)])) for n in room), *sides
    if seed % 5 == 0:
        options |= {"method": "iterate", "iterations": int(rng.integers(7))}
    return data, options


@either_way
@pytest.mark.parametrize("kind", ["pyramid", "native", "classic", "mars"])
@pytest.mark.parametrize("backend", FAST)
def test_every_backend_gives_the_bytes_of_the_reference(backend, kind, upscale):
    for seed in range(40 if kind == "pyramid" else 10):
        data, options = random_job(seed, kind)
        actual, expected = (
            fernboard.decode(data, backend=each, upscale=upscale, **options)
            for each in (backend, "reference")
        )
        np.testing.assert_array_equal(actual, expected, f"{seed}: {options}")


@either_way
def test_float_is_within_two_grey_levels(upscale):
    for seed in range(24):
        data, options = random_job(seed, "pyramid")
        actual, exact = (
            fernboard.decode(data, backend=each, upscale=upscale, **options)
            for each in ("cpu", "float")
        )
        assert np.abs(actual.astype(int) - exact).max() <= 2, seed


@pytest.mark.parametrize("backend", [*FAST, "float"])
def test_a_batch_may_mix_kinds_and_sizes(backend):
    sizes = [(30, 20), (9, 11), (64, 48), (200, 100)]
    files = [
        random_file(n, kind, "calm", size, 1) for n, kind in enumerate(FILE_KINDS) for size in sizes
    ]
    options = {"size": (64, 48), "upscale": "fractal"}
    actual = fernboard.decode_batch(files, backend=backend, **options)
    expected = [fernboard.decode(each, backend="reference", **options) for each in files]
    assert np.abs(actual.astype(int) - expected).max() <= 3 * (backend == "float")


@pytest.mark.parametrize("backend", FAST)
def test_a_frame_of_a_clip_is_upscaled_as_its_code_is(backend):
    data, options = clips.random_clip(1, "calm", (21, 14), 3), {"scale": 3, "upscale": "fractal"}
    codes = (fernboard.load(data, frame=number) for number in range(7))
    expected = [fernboard.decode(code, backend="reference", **options) for code in codes]
    np.testing.assert_array_equal(
        list(fernboard.frames(data, backend=backend, **options)), expected
    )
    assert (expected[0] != fernboard.frames(data, scale=3)[0]).any()


@either_way
@pytest.mark.parametrize("scale", [1.1, 1.5, 4, 4.3, 16])
@pytest.mark.parametrize("kind", ["pyramid", "native"])
def test_a_region_is_the_crop_of_the_whole_on_any_number_of_threads(kind, scale, upscale):
    code, rng = fernboard.load(random_file(1, kind, "wild", (141, 75), 3)), np.random.default_rng(0)
    whole = fernboard.decode(code, scale=scale, upscale=upscale, threads=5)
    np.testing.assert_array_equal(
        whole, fernboard.decode(code, scale=scale, upscale=upscale, threads=1)
    )
    for _ in range(20):
        (top, bottom), (left, right) = (
            sorted(rng.choice(n + 1, 2, False)) for n in whole.shape[:2]
        )
        region = left, top, right - left, bottom - top
        part = fernboard.decode(code, scale=scale, upscale=upscale, region=region)
        np.testing.assert_array_equal(part, whole[top:bottom, left:right])


@pytest.mark.parametrize("kind", FILE_KINDS)
def test_only_version_2_finds_maps_by_default_and_only_to_enlarge(kind):
    data = random_file(3, kind, "calm", (40, 24), 1)
    plain, fractal, smooth = (
        fernboard.decode(data, scale=4, upscale=each) for each in (None, "fractal", "smooth")
    )
    assert (plain == fractal).all() == (kind == "pyramid")
    assert (plain != smooth).any() and (fractal != smooth).any()
    for scale in (1, 0.4):
        asked = fernboard.decode(data, scale=scale, upscale="fractal")
        np.testing.assert_array_equal(asked, fernboard.decode(data, scale=scale))


def test_a_deep_window_makes_hardly_more_samples_than_a_shallow_one(camera):
    code = record_of(fernboard.load(fernboard.encode(camera)))

    def samples_at(scale):
        options = DecodeOptions(scale, region=(50 * scale, 50 * scale, 400, 300))
        return sum(
            step.made.width * step.made.height
            for step in execution.plan(code, options).schedule.doublings
        )

    assert samples_at(2) < samples_at(1024) < samples_at(1 << 32) < 1.7 * samples_at(2)


@pytest.mark.parametrize(("scale", "least"), [(2, 0.3), (4, 0.1)])
def test_it_beats_lanczos_and_smooth_doubling_on_a_photograph(scale, least):
    truth = samples.astronaut()
    data = fernboard.encode(Image.fromarray(truth).reduce(scale), bpp=1.5)
    lanczos = Image.fromarray(fernboard.decode(data)).resize((512, 512), Image.Resampling.LANCZOS)
    rivals = np.asarray(lanczos), fernboard.decode(data, scale=scale, upscale="smooth")
    ours = psnr(truth, fernboard.decode(data, scale=scale))
    assert ours > max(psnr(truth, each) for each in rivals) + least


@pytest.mark.parametrize("slope", [0, 0.1, 0.37, 1])
def test_an_edge_at_16x_stays_straight_is_crisper_than_by_lanczos_and_does_not_ring(slope):
    y, x = np.indices((640, 640)) + 0.5
    truth = np.where(y - 325 > slope * (x - 320), 210, 40).astype(np.uint8)
    data = fernboard.encode(Image.fromarray(truth).reduce(16), quality=100)
    lanczos = Image.fromarray(fernboard.decode(data)).resize((640, 640), Image.Resampling.LANCZOS)

    def faults(pixels):
        shares = (np.asarray(pixels)[:, 160:480] - 40.0) / 170
        places = np.array([np.interp(0.5, np.maximum.accumulate(own), y[:, 0]) for own in shares.T])
        wobble = np.ptp(places - slope * x[0, 160:480])
        return (
            wobble,
            ((shares > 0.2) & (shares < 0.8)).mean(),
            max(-shares.min(), shares.max() - 1),
        )

    (wobble, width, ringing), theirs = faults(fernboard.decode(data, scale=16)), faults(lanczos)
    assert wobble / math.hypot(1, slope) < 16 / 7  # in a band a seventh of a stored pixel wide
    assert width < theirs[1] and ringing < 0.02 < theirs[2]


@pytest.mark.parametrize("scale", [1.1, 1.5, 3, 4.3])
def test_a_size_between_levels_has_no_seams(scale):
    """A slope stays even, wherever a pixel's edges fall among the samples."""
    ramp = np.add.outer(np.arange(30) * 3, np.arange(40) * 4).astype(np.uint8)
    large = fernboard.decode(fernboard.encode(ramp, quality=100), scale=scale)
    y, x = (np.indices(large.shape) + 0.5) / scale - 0.5
    inside = (np.s_[math.ceil(3 * scale) : -math.ceil(3 * scale)],) * 2
    assert np.abs(large - 3 * y - 4 * x)[inside].max() < 1.2


@pytest.mark.parametrize("scale", [1.5, 4, 16])
def test_alpha_has_no_halo(scale):
    y, x = np.indices((384, 384)) - 190
    mask = np.asarray(Image.fromarray(np.uint8(255 * (np.hypot(x, y) < 120))).reduce(8))
    logo = np.dstack([np.where(mask[..., None] > 0, (250, 240, 90), 0).astype(np.uint8), mask])
    large = fernboard.decode(fernboard.encode(logo, quality=100), scale=scale).astype(float)
    assert (np.abs(large[..., :3] - (250, 240, 90)) * large[..., 3:] / 255).max() < 4
    radius = np.hypot(*((np.indices(large.shape[:2]) + 0.5) * 8 / scale - 190.5))
    assert large[radius > 120 + 16, 3].max() <= 2 and large[radius < 120 - 16, 3].min() >= 253


def test_a_long_thin_region_is_refused_before_it_takes_memory(camera):
    with pytest.raises(fernboard.FernError, match="a side of this picture may have at most"):
        fernboard.decode(fernboard.encode(camera), scale=1 << 20, region=(0, 0, 1 << 28, 1))


def test_it_is_refused_where_it_has_no_meaning(camera):
    for wrong in ("lanczos", "", 1, ["smooth"]):
        with pytest.raises(fernboard.FernError, match="upscale must be fractal or smooth"):
            fernboard.decode(fernboard.encode(camera[:8, :8]), upscale=wrong)
    with pytest.raises(fernboard.FernError, match="upscale is only for"):
        fernboard.decode("builtin:fern", upscale="smooth")
    with pytest.raises(fernboard.FernError, match="only by its own maps"):
        fernboard.decode(fernboard.encode(camera[:32, :32], model="vines-fixed"), upscale="smooth")
