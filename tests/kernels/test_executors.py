"""Every executor against the reference, the float decoder and the papers."""

import functools

import codes
import numpy as np
import pytest

import fernboard
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder.v1 import planner
from fernboard.diagnostics.stress_files import BLOCK_KINDS, FILE_KINDS, STEEP, STYLES, random_file
from fernboard.formats.fern.v1.frames import KINDS
from fernboard_kernels.pyramid.cpu import executor as pyramid_executor
from fernboard_kernels.v1 import floating, reference
from fernboard_kernels.v1.cpu import program, views

FAST = ["cpu", "cuda", "opencl"]
ALL = [*FAST, "reference", "float"]


@pytest.fixture
def sooner_threads(monkeypatch):
    """Share levels among threads from a size that the reference still decodes quickly."""
    monkeypatch.setattr(program, "_SHARED_SAMPLES", 1 << 15)
    monkeypatch.setattr(views, "_SHARED_SAMPLES", 1 << 15)
    monkeypatch.setattr(pyramid_executor, "_SHARED_NODES", 1 << 12)
    monkeypatch.setattr(pyramid_executor, "_LEAST_SHARE", 1)
    program.lower.cache_clear()
    yield
    program.lower.cache_clear()


def random_options(seed):
    rng = np.random.default_rng(seed)
    method = str(rng.choice(["pyramid", "iterate"]))
    iterations = rng.choice([None, None, 0, 1, 2, 5])
    scales = [1 / 256, 1 / 16, 1 / 4, 1 / 2, 1, 1, 1, 2, 4]
    if method == "iterate" and iterations is None:  # NumPy would take long to settle
        scales = scales[:5]
    return {"scale": float(rng.choice(scales)), "method": method, "iterations": iterations}


@functools.cache
def random_jobs(kind, style):
    jobs = []
    for seed in range(40 if kind in (*KINDS, "pyramid") else 16):
        code = fernboard.load(random_file(seed, kind, style))
        for options in ({}, random_options(seed), random_options(seed + 1000)):
            jobs.append(
                (seed, code, options, fernboard.decode(code, backend="reference", **options))
            )
    return jobs


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("kind", FILE_KINDS)
@pytest.mark.parametrize("backend", FAST)
def test_fast_executors_give_the_bytes_of_the_reference(backend, kind, style):
    for seed, code, options, expected in random_jobs(kind, style):
        actual = fernboard.decode(code, backend=backend, **options)
        np.testing.assert_array_equal(actual, expected, f"seed {seed}, {options}")


@functools.cache
def view_jobs(kind):
    jobs = []
    for seed in range(48):
        code = fernboard.load(random_file(seed, kind, STYLES[seed // 6 % len(STYLES)]))
        options = codes.random_view(seed, code)
        jobs.append((seed, code, options, fernboard.decode(code, backend="reference", **options)))
    return jobs


@pytest.mark.parametrize("kind", FILE_KINDS)
@pytest.mark.parametrize("backend", FAST)
def test_views_have_the_bytes_of_the_reference(backend, kind):
    for seed, code, options, expected in view_jobs(kind):
        actual = fernboard.decode(code, backend=backend, **options)
        np.testing.assert_array_equal(actual, expected, f"seed {seed}, {options}")


@pytest.mark.parametrize("kind", FILE_KINDS)
@pytest.mark.long
def test_views_are_close_to_float(kind):
    for seed, code, options, expected in view_jobs(kind):
        error = np.abs(fernboard.decode(code, backend="float", **options).astype(int) - expected)
        assert error.max() <= (1 if code.channels < 3 or kind == "pyramid" else 3), (seed, options)


@pytest.mark.parametrize("kind", BLOCK_KINDS[1:])
@pytest.mark.parametrize("backend", FAST)
def test_scales_of_up_to_two_saturate_as_the_reference_does(backend, kind):
    for seed in range(12):
        code = fernboard.load(random_file(seed, kind, STEEP))
        for options in ({"method": "iterate"}, {"scale": 2}, codes.random_view(seed, code)):
            expected = fernboard.decode(code, backend="reference", iterations=6, **options)
            actual = fernboard.decode(code, backend=backend, iterations=6, **options)
            np.testing.assert_array_equal(actual, expected, f"seed {seed}, {options}")


@pytest.mark.parametrize(
    "kind, size, channels, options",
    [
        ("native", (1100, 700), 1, {}),
        ("native", (901, 603), 4, {}),
        ("native", (70, 90), 3, {"scale": 16}),
        ("native", (1024, 520), 1, {"method": "iterate", "iterations": 2}),
        ("classic", (1100, 700), 2, {}),
        ("classic", (300, 500), 1, {"method": "iterate", "iterations": 2, "scale": 2}),
        ("pyramid", (1100, 700), 1, {}),
        ("pyramid", (901, 603), 4, {"scale": 0.7}),
        ("pyramid", (640, 403), 3, {"region": (130, 33, 500, 360)}),
        ("pyramid", (70, 90), 3, {"scale": 16}),
        ("pyramid", (700, 520), 2, {"method": "iterate", "iterations": 2}),
        ("mars", (531, 290), 1, {}),
        ("point", (300, 200), 1, {"method": "iterate", "iterations": 2}),
        ("native", (70, 50), 3, {"size": (600, 330), "region": (3, 1, 590, 320), "deblock": True}),
    ],
)
@pytest.mark.parametrize(
    "backend, threads", [("cpu", 1), ("cpu", 2), ("cpu", 5), ("cuda", 1), ("opencl", 1)]
)
@pytest.mark.long
def test_large_pictures_do_not_depend_on_bands_or_threads(
    backend, kind, size, channels, options, threads, sooner_threads
):
    code = fernboard.load(random_file(threads, kind, "calm", size, channels))
    expected = fernboard.decode(code, backend="reference", **options)
    actual = fernboard.decode(code, backend=backend, threads=threads, **options)
    np.testing.assert_array_equal(actual, expected)


@pytest.mark.parametrize("seed", range(12))
def test_a_pyramid_streams_through_its_rings_wherever_shares_and_regions_start(seed, monkeypatch):
    monkeypatch.setattr(pyramid_executor, "_SHARED_NODES", 1)
    monkeypatch.setattr(pyramid_executor, "_LEAST_SHARE", 1)
    rng = np.random.default_rng(seed)
    width, height = int(rng.integers(76, 300)), int(rng.integers(300, 1400))
    data = random_file(seed, "pyramid", STYLES[seed % 4], (width, height), 1 + seed // 3)
    for scale in (1, 1, 0.5, 0.7):
        whole = fernboard.decode(data, backend="reference", scale=scale)
        x, y = (int(rng.integers(side)) for side in whole.shape[1::-1])
        rows = int(rng.integers(len(whole) - y)) + 1
        for threads in (1, 2, 3, 50):
            options = {"backend": "cpu", "scale": scale, "threads": threads}
            np.testing.assert_array_equal(fernboard.decode(data, **options), whole)
            part = fernboard.decode(data, region=(x, y, whole.shape[1] - x, rows), **options)
            np.testing.assert_array_equal(part, whole[y : y + rows, x:])


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("kind", BLOCK_KINDS)
@pytest.mark.long
def test_each_stored_plane_is_within_one_grey_level_of_float(kind, style):
    for seed in range(16):
        code = fernboard.load(random_file(seed, kind, style, channels=1 + seed % 2))
        for options in (
            {"scale": 4, "method": "pyramid", "iterations": None},
            random_options(seed),
        ):
            for plane in planner.plan(record_of(code), DecodeOptions(**options)).planes:
                exact = floating.decode_plane(plane).clip(0, 255)
                # So that the rounded ones differ by one at most.
                assert np.abs(reference.decode_plane(plane) - exact).max() < 1.5, (seed, options)


@pytest.mark.parametrize("scale", [0.5, 1, 2])
def test_colour_conversion_agrees_with_float(cat, scale):
    code = fernboard.load(codes.golden("cat"))
    exact = fernboard.decode(code, backend="float", scale=scale).astype(int)
    error = np.abs(fernboard.decode(code, scale=scale) - exact)
    assert error.max() <= 3  # one level of Y, and 1.772 for one of Cb
    assert error.mean() < 0.1


@pytest.mark.parametrize("method", ["pyramid", "iterate"])
@pytest.mark.parametrize(
    "scale, row",
    [
        (1 / 4, [20, 12, 4, 12]),
        (1 / 2, [22, 18, 10, 14, 6, 2, 14, 10]),
        (1, [23, 21, 17, 19, 11, 9, 15, 13, 5, 7, 3, 1, 15, 13, 9, 11]),
    ],
)
@pytest.mark.parametrize("backend", ALL)
def test_baharavs_code_has_the_papers_fixed_points(backend, scale, row, method):
    for block in (2, 4):  # the code has no resolution of its own
        options = {"backend": backend, "method": method, "scale": scale * 4 / block}
        pixels = fernboard.decode(codes.baharav(block), **options)
        assert pixels.tolist() == [row] * (len(row) // 2)


@pytest.mark.parametrize("method", ["pyramid", "iterate"])
@pytest.mark.parametrize("backend", ALL)
def test_baharavs_code_has_the_papers_fixed_point_for_blocks_of_three(backend, method):
    row = [22, 19, 18, 11, 12, 13, 6, 5, 2, 14, 11, 10]
    for block, options in ((4, {"scale": 0.75}), (2, {"scale": 1.5}), (8, {"size": (12, 6)})):
        pixels = fernboard.decode(codes.baharav(block), backend=backend, method=method, **options)
        assert pixels.tolist() == [row] * 6


@pytest.mark.parametrize("method", ["pyramid", "iterate"])
@pytest.mark.parametrize("backend", ALL)
def test_baharavs_code_has_the_papers_point_samples(backend, method):
    options, data = {"backend": backend, "method": method}, codes.baharav(4, picks=True)
    row = [round(sample) for sample in (24, 32 / 3, 16 / 3, 16)]
    assert fernboard.decode(data, scale=1 / 4, **options).tolist() == [row] * 2
    for step in (3, 4, 16):  # theorem 5.4: a finer level keeps the samples of a coarser one
        assert fernboard.decode(data, scale=step / 4, **options)[0, ::step].tolist() == row


def test_baharavs_point_samples_are_exact_in_float():
    plan = planner.plan(
        record_of(fernboard.load(codes.baharav(4, picks=True))), DecodeOptions(1 / 4)
    )
    assert floating.decode_plane(plan.planes[0])[0] == pytest.approx([24, 32 / 3, 16 / 3, 16])


@pytest.mark.parametrize(
    "iterations, row",
    [
        (0, [0] * 16),
        (1, [12, 12, 12, 12, 8, 8, 8, 8, 0, 0, 0, 0, 4, 4, 4, 4]),
        (2, [18, 18, 16, 16, 8, 8, 10, 10, 4, 4, 0, 0, 10, 10, 8, 8]),
        (3, [21, 20, 16, 17, 10, 8, 13, 12, 4, 5, 2, 0, 13, 12, 8, 9]),
    ],
)
@pytest.mark.parametrize("backend", ALL)
def test_baharavs_code_has_the_papers_iterates(backend, iterations, row):
    options = {"backend": backend, "method": "iterate", "iterations": iterations}
    assert fernboard.decode(codes.baharav(4), **options).tolist() == [row] * 8


@pytest.mark.parametrize("kind", ["native", "classic", "pyramid"])
@pytest.mark.parametrize("backend", ALL)
def test_zooming_in_then_averaging_gives_the_coarser_level(backend, kind):
    for seed in range(6):
        code = fernboard.load(random_file(seed, kind, "calm", (64, 128), channels=1))
        for scale in (1 / 64, 1 / 8, 1 / 2, 1, 2):
            options = {"backend": backend, "upscale": "smooth" if kind == "pyramid" else None}
            coarse, fine = (fernboard.decode(code, scale=n * scale, **options) for n in (1, 2))
            averaged = fine.reshape(len(coarse), 2, -1, 2).mean(axis=(1, 3))
            assert np.abs(averaged - coarse).max() <= 1, (seed, scale)  # each was rounded
        assert fine.std() > (1 if kind == "pyramid" else 3)


@pytest.mark.parametrize("kind", KINDS)
def test_the_zoom_theorem_is_exact_in_float(kind):
    for seed in range(6):
        code = fernboard.load(random_file(seed, kind, "calm", (64, 64), channels=1))
        coarse, fine = (
            floating.decode_plane(planner.plan(record_of(code), DecodeOptions(scale)).planes[0])
            for scale in (1, 4)
        )
        np.testing.assert_allclose(fine.reshape(64, 4, 64, 4).mean(axis=(1, 3)), coarse, atol=1e-6)


@pytest.mark.parametrize("classic", [False, True])
@pytest.mark.parametrize("backend", ALL)
def test_both_methods_reach_the_same_picture(camera, backend, classic):
    code = fernboard.load(fernboard.encode(camera[40:168, 60:188], classic=classic))
    pyramid = fernboard.decode(code, backend=backend).astype(int)
    assert np.abs(fernboard.decode(code, backend=backend, method="iterate") - pyramid).max() <= 1
    early = fernboard.decode(code, backend=backend, method="iterate", iterations=2)
    assert np.abs(early - pyramid).max() > 10
