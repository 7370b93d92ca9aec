"""Decoding version 2 clips: motion on every backend, and a frame as a code of its own."""

import pickle
from fractions import Fraction

import clips
import numpy as np
import pytest
import spec_motion

import fernboard
from fernboard import FernError
from fernboard.core.code import Layout
from fernboard.diagnostics.stress_clips import random_clip
from fernboard.diagnostics.stress_files import STYLES, random_symbols
from fernboard.formats.fern import frame_records
from fernboard.formats.fern.clip_records import Index, clip_header
from fernboard.formats.fern.motion_writer import write_motion
from fernboard_kernels.motion import field

SIZES = [(1, 1), (16, 16), (17, 33), (70, 5), (3, 50), (45, 38), (131, 20), (64, 47)]
LAYOUT = Layout(40, 36, 3, False)
PICTURE = frame_records.picture_bytes(random_symbols(np.random.default_rng(0), LAYOUT, "calm"))


def made_of(*frames):
    """Return a clip of a key frame, and then frames with these arguments."""
    records = frame_records.key_frame(0, *PICTURE)
    records += b"".join(frame_records.predicted_frame(*each) for each in frames)
    index = Index(header := clip_header(LAYOUT, Fraction(25), None, 2))
    index.add(records)
    return header + records + index.record()


@pytest.mark.parametrize("style", STYLES)
def test_the_specification_the_reference_and_the_cpu_agree(style):
    for seed, size in enumerate(SIZES):
        data = random_clip(seed, style, size, 1 + (seed + STYLES.index(style)) % 4)
        expected = clips.decoded(data, backend="reference")
        np.testing.assert_array_equal(clips.decoded(data), expected)
        if seed % 2 == STYLES.index(style) % 2:
            np.testing.assert_array_equal(list(spec_motion.frames(data)), expected)


@pytest.mark.parametrize("backend", ["cuda", "opencl"])
def test_a_gpu_gives_the_same_frames(backend):
    for seed, size in enumerate(SIZES):
        data = random_clip(seed, STYLES[seed % 4], size, 1 + seed // 2)
        np.testing.assert_array_equal(clips.decoded(data, backend=backend), clips.decoded(data))


@pytest.mark.long
@pytest.mark.parametrize("backend", ["cpu", "cuda", "opencl"])
@pytest.mark.parametrize(
    "options",
    [
        {"scale": 2},
        {"scale": 1 / 4},
        {"size": (31, 50), "upscale": "smooth"},
        {"scale": 64, "region": (1500, 900, 30, 20)},
        {"region": (17, 3, 20, 30)},
        {"method": "iterate", "iterations": 3},
    ],
    ids=str,
)
def test_every_backend_gives_the_same_views(backend, options):
    for seed, style in enumerate(STYLES):
        data = random_clip(seed, style, (45, 38), 1 + seed, "KCCKC")
        expected = clips.decoded(data, backend="reference", **options)
        np.testing.assert_array_equal(clips.decoded(data, backend=backend, **options), expected)


@pytest.mark.long
def test_threads_share_a_large_frame():
    for channels, style in enumerate(STYLES, 1):
        data = random_clip(1, style, (900, 601), channels, "KCC")
        expected = clips.decoded(data, backend="reference")
        for threads in (1, 3):
            np.testing.assert_array_equal(clips.decoded(data, threads=threads), expected)


def test_a_region_is_a_part_of_the_whole():
    data = random_clip(1, "calm", (45, 38), 3)
    for scale, (x, y, w, h) in ((1, (17, 3, 20, 30)), (4, (90, 61, 33, 20)), (0.5, (9, 2, 9, 9))):
        part = clips.decoded(data, scale=scale, region=(x, y, w, h))
        np.testing.assert_array_equal(part, clips.decoded(data, scale=scale)[:, y:, x:][:, :h, :w])


def test_float_stays_near_the_integers():
    data = random_clip(2, "calm", (45, 38), 3, "KCCCCCCCC")
    errors = np.abs(clips.decoded(data, backend="float") - clips.decoded(data).astype(int))
    assert 0 < errors.max() <= 4


@pytest.mark.parametrize("vector", [(0, 0), (12, -8), (-2048, 2044), (2044, 0)])
def test_a_whole_pixel_vector_moves_the_frame_and_repeats_its_edges(vector):
    vectors = np.zeros((3, 3, 4), np.int16)
    vectors[..., :2] = vector
    first, second = clips.decoded(made_of((1, write_motion(vectors))))
    y, x = ((np.arange(n) + by // 4).clip(0, n - 1) for n, by in ((36, vector[1]), (40, vector[0])))
    np.testing.assert_array_equal(second, first[y][:, x])


def test_written_vectors_are_read_back():
    rng = np.random.default_rng(0)
    for reach in (1, 3, 2048):
        vectors = np.zeros((7, 9, 4), np.int16)
        vectors[..., :2] = rng.integers(-reach, reach, (7, 9, 2))
        np.testing.assert_array_equal(field.parse(write_motion(vectors), 140, 100), vectors)


@pytest.mark.parametrize("backend", ["cpu", "reference", "cuda", "opencl"])
def test_a_bad_tile_names_its_frame_after_those_before_it(backend):
    head, tiles = PICTURE
    residual = frame_records.residual_bytes(head, bytes([tiles[0] + 1, 0]) + tiles[1:], 0, False)
    clip = fernboard.frames(made_of((1,), (2, b"", residual), (3,)), backend=backend)
    np.testing.assert_array_equal(next(clip), next(clip))
    for job in (lambda: next(clip), lambda: clip[3]):
        with pytest.raises(FernError, match=r"^frame 2: .*tile"):
            job()
    np.testing.assert_array_equal(clip[1], clip[0])


def test_no_flipped_bit_of_a_tag_passes_the_checksum():
    data = made_of(*((number,) for number in range(1, 129)))
    for bit in range(8):
        damaged = bytearray(data)
        damaged[clips.frame_spans(data)[1 << bit][0]] ^= 1 << bit
        with pytest.raises(FernError, match=f"frame {1 << bit}: the file is damaged"):
            clips.decoded(damaged)


def test_no_frame_is_more_than_a_thousand_from_a_key_frame():
    clip = fernboard.frames(data := made_of(*((number,) for number in range(1, 1001))))
    last = pickle.loads(pickle.dumps(fernboard.load(data, frame=999)))
    np.testing.assert_array_equal(fernboard.decode(last), clip[0])
    with pytest.raises(FernError, match=r"frame 1000: .*no key frame for 1,000 frames"):
        clip[1000]


def test_a_frame_is_a_code_like_any_other(cat):
    frames = clips.panning(cat, 5)
    data = clips.encoded(frames)
    code, expected = fernboard.load(data, frame=3), clips.decoded(data)[3]
    for each in (code, pickle.loads(pickle.dumps(code))):
        np.testing.assert_array_equal(fernboard.decode(each), expected)
    np.testing.assert_array_equal(fernboard.decode_batch([code, code])[1], expected)
    np.testing.assert_array_equal(fernboard.decode(code, scale=3), clips.decoded(data, scale=3)[3])
    assert fernboard.analyze(code)["converges"]


def test_gops_are_side_by_side_and_frames_stay_on_the_device(stand_in):
    machine, counts = stand_in(), []
    for gops in (1, 6):
        data = random_clip(3, "calm", (40, 36), 3, "KCCCC" * gops)
        machine.queued.clear()
        frames = list(fernboard.frames(data, backend="cuda", on_device=True))
        counts.append([name for name, _, _ in machine.queued].count("motion_predict"))
        assert sum(name == "download" for name, _, _ in machine.queued) <= 1  # whether any was bad
        np.testing.assert_array_equal([each.get() for each in frames], clips.decoded(data))
    assert counts == [5, 5]
