import gc
import io
import math
import multiprocessing
import os
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import codes
import numpy as np
import pytest

import fernboard
from fernboard import FernError
from fernboard.core.checks import MAX_PIXELS
from fernboard.core.code import record_of
from fernboard.diagnostics.stress_files import random_file
from fernboard.formats.fern.v1.frames import KINDS


@pytest.fixture(scope="module")
def data(cat):
    return fernboard.encode(cat)


def test_every_sort_of_source_gives_the_same_picture(data, tmp_path):
    path = tmp_path / "a chat é.FERN"
    path.write_bytes(data)
    expected = fernboard.decode(data)
    code = fernboard.load(data)
    with path.open("rb") as stream, path.open("rb", buffering=0) as raw:
        sources = [bytearray(data), memoryview(data), path, str(path), stream, raw, code]
        for source in [*sources, io.BytesIO(data), pickle.loads(pickle.dumps(code))]:
            np.testing.assert_array_equal(fernboard.decode(source), expected)
    assert fernboard.load(code) is code


def test_unusable_sources_say_why(tmp_path):
    closed = io.BytesIO()
    closed.close()
    for source, cause in [
        (tmp_path / "gone.fern", "gone.fern: No such file"),
        (tmp_path, "Is a directory"),
        (io.StringIO("text"), '"rb"'),
        (closed, "closed"),
        ("a\0b", "NUL"),
        (7, "not int"),
        (np.zeros((4, 4), np.uint8), "not ndarray"),
    ]:
        with pytest.raises(FernError, match=cause):
            fernboard.decode(source)


def test_a_foreign_file_is_not_read_to_its_end():
    stream = io.BytesIO(bytes(100_000))
    with pytest.raises(FernError, match=r"not a \.fern"):
        fernboard.load(stream)
    assert stream.tell() <= 256


def test_each_decode_is_a_fresh_array(data):
    code = fernboard.load(data)
    first = fernboard.decode(code)
    kept = first.copy()
    assert first.dtype == np.uint8 and first.flags.c_contiguous and first.flags.owndata
    first[:] = 0
    np.testing.assert_array_equal(fernboard.decode(code), kept)


def test_a_code_cannot_be_changed(data):
    originals = [fernboard.load(data), fernboard.load(random_file(0, "native", "calm"))]
    for pyramid, quadtree in (originals, pickle.loads(pickle.dumps(originals))):
        with pytest.raises(AttributeError):
            pyramid.width = 1
        arrays = [array for table in record_of(quadtree).tables for array in table]
        assert not any(each.flags.writeable for each in [*arrays, record_of(pyramid).stream.tiles])


@pytest.mark.parametrize(
    "scale", [2**-20, 1 / 64, Fraction(1, 4), 0.5, np.float32(1), np.int64(2), 8, 3, 0.3, 1e-300]
)
def test_sides_are_scaled_and_rounded_up(data, scale):
    shape = math.ceil(100 * scale), math.ceil(151 * scale), 3
    assert fernboard.decode(data, scale=scale).shape == shape


@pytest.mark.parametrize(
    "name, value",
    [
        *(("scale", each) for each in (0, -2, math.nan, math.inf, "2", [2], True)),
        *(("iterations", each) for each in (-1, 2.5, 10**9)),
        *(("size", each) for each in (5, "12", (1, 2, 3))),
        *(("region", each) for each in (0, "0123", (0, 0, 5))),
        ("deblock", 1),
        ("partial", "yes"),
        ("method", "fast"),
        ("backend", "abacus"),
        ("backend", None),
        *(("device", each) for each in (0, "1", -1, "gpu", "", "cuda:x", "cpu:0", True, 1.0, [0])),
        ("on_device", "yes"),
        ("threads", 0),
        ("max_pixels", 0),
        ("max_pixels", None),
    ],
)
def test_a_senseless_option_is_named(data, name, value):
    with pytest.raises(FernError, match=f"^{name} must") as caught:
        fernboard.decode(data, **{name: value})
    assert isinstance(caught.value, ValueError)


def test_the_pixel_limit_holds_for_files_and_scales_and_can_be_moved(data):
    assert MAX_PIXELS > 100_000_000
    for scale in (1024, 2**40, 2**2000):
        with pytest.raises(FernError, match="limit"):
            fernboard.decode(data, scale=scale)
    with pytest.raises(FernError, match="151x100, past the limit of 15,099 pixels"):
        fernboard.load(data, max_pixels=15_099)
    code = fernboard.load(data)
    assert fernboard.decode(code, scale=2, max_pixels=60_400).shape == (200, 302, 3)
    with pytest.raises(FernError, match="302x200"):
        fernboard.decode(code, scale=2, max_pixels=60_399)


def test_a_tiny_picture_on_a_large_canvas_cannot_dodge_the_limit():
    data = fernboard.encode(np.zeros((1, 1), np.uint8), classic=True, block=64)
    with pytest.raises(FernError, match="in whole blocks"):
        fernboard.decode(data, scale=4096)


def test_a_picture_beyond_any_memory_is_an_error_too(data):
    for scale in (2**20, 2**30):
        with pytest.raises(FernError, match="memory"):
            fernboard.decode(data, scale=scale, max_pixels=10**40)


@pytest.mark.parametrize("threads", [None, 1, 4])
@pytest.mark.parametrize("channels", [1, 2, 3])
@pytest.mark.parametrize("backend", ["cpu", "cuda", "opencl"])
def test_a_batch_is_its_pictures_in_order(backend, channels, threads):
    kinds = ["native", "classic", "pyramid", "pyramid"] * 3
    files = [random_file(n, kind, "wild", (45, 32), channels) for n, kind in enumerate(kinds)]
    sources = (fernboard.load(data) if n % 3 else data for n, data in enumerate(files))
    expected = [fernboard.decode(data, scale=2, backend="reference") for data in files]
    actual = fernboard.decode_batch(sources, scale=2, backend=backend, threads=threads)
    np.testing.assert_array_equal(actual, expected)


@pytest.mark.parametrize("backend", ["cpu", "opencl"])
def test_a_bad_batch_names_its_first_bad_picture(data, backend):
    with pytest.raises(FernError, match=r"picture 2 of the batch: .*cut short"):
        fernboard.decode_batch([data, data, data[:-1], b"", data], backend=backend)
    with pytest.raises(FernError, match=r"picture 1 of the batch has shape \(8, 16\)"):
        fernboard.decode_batch([data, codes.baharav(4)], backend=backend)
    with pytest.raises(FernError, match="empty"):
        fernboard.decode_batch([])
    for single in (data, "a.fern", fernboard.load(data), io.BytesIO(data)):
        with pytest.raises(FernError, match="list of sources"):
            fernboard.decode_batch(single)


@pytest.mark.parametrize("backend", ["cpu", "cuda", "opencl", "reference", "float"])
def test_many_threads_may_decode_one_code_at_different_scales(data, backend):
    code = fernboard.load(data)
    scales = [0.25, 0.5, 1, 2]
    exact = "float" if backend == "float" else "reference"
    expected = {scale: fernboard.decode(data, scale=scale, backend=exact) for scale in scales}

    def is_right(number):
        scale = scales[number % 4]
        if number % 3:
            pixels = fernboard.decode(code, scale=scale, backend=backend)
        else:
            pixels = fernboard.decode_batch([data, code], scale=scale, backend=backend)
        return (pixels == expected[scale]).all()

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(is_right, range(60)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_decodes_with_threads(data):
    expected = fernboard.decode_batch([data] * 4, threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        result = pool.apply_async(fernboard.decode_batch, ([data] * 4,), {"threads": 2})
        np.testing.assert_array_equal(result.get(60), expected)


def test_info_counts_the_papers_grid(camera):
    data = fernboard.encode(camera, classic=True)
    assert fernboard.info(data) == {
        "format": "fern",
        "version": 1,
        "kind": "classic",
        "lossless": False,
        "sampling": "average",
        "width": 256,
        "height": 256,
        "channels": 1,
        "mode": "L",
        "chroma": None,
        "frames": 1,
        "key_frames": 1,
        "fps": None,
        "duration": None,
        "maps": 1024,
        "blocks": {"8": 1024},
        "bytes": len(data),
        "bpp": len(data) / 8192,
        "icc_profile_bytes": 0,
    }


def test_the_maps_that_info_counts_tile_the_picture(camera):
    blocks = fernboard.info(codes.golden("camera"))["blocks"]
    assert sum(int(side) ** 2 * count for side, count in blocks.items()) == camera.size


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="this system has no such timer")
@pytest.mark.parametrize("kind", KINDS)
def test_ctrl_c_while_parsing_is_a_keyboard_interrupt(kind):
    data = random_file(0, kind, "calm", (500, 500), 1)
    fernboard.load(data)
    gc.collect()  # a finaliser would swallow the interrupt
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for _ in range(20):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, 0.003)
                for _ in range(10_000):
                    fernboard.load(data)
    finally:
        signal.signal(signal.SIGALRM, before)
