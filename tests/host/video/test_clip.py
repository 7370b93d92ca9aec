"""Decoding clips: every backend, access by number, and damage."""

import collections
import gc
import io
import os
import threading
import tracemalloc
from fractions import Fraction

import boards
import clips
import numpy as np
import pytest
from PIL import Image, ImageSequence

import fernboard
from fernboard import FernError
from fernboard.decoder import playback
from fernboard.diagnostics.stress_clips import random_clip
from fernboard.diagnostics.stress_files import STYLES, random_file
from fernboard.video import clip as clip_module
from fernboard_hw.board.parameters import configure
from fernboard_hw.board.program import assemble
from fernboard_kernels.v1 import reference
from fernboard_sim import simulator

KEYS = "KCCCCCCCCKCCKCCCCCCCKCC"  # the index lists 0, 9 and 20, but not 12


VERSIONS = {"version 1": clips.random_clip, "version 2": random_clip}


@pytest.fixture(scope="module", params=VERSIONS)
def data(request):
    return VERSIONS[request.param](5, "calm", (20, 13), 3, KEYS)


@pytest.fixture(scope="module")
def pictures(data):
    return clips.decoded(data, backend="reference")


def until_fault(frames):
    found = []
    with pytest.raises(FernError) as caught:
        for frame in frames:
            found.append(frame)
    return found, str(caught.value)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("backend", ["cpu", "cuda", "opencl"])
@pytest.mark.long
def test_fast_executors_give_the_frames_of_the_reference(backend, style):
    for seed in range(8):
        data, scale = clips.random_clip(seed, style, keys="KCCLCKC"), [1, 2, 1, 1 / 4][seed % 4]
        expected = clips.decoded(data, backend="reference", scale=scale)
        np.testing.assert_array_equal(clips.decoded(data, backend=backend, scale=scale), expected)


@pytest.mark.parametrize("lanes", [1, 4])
@pytest.mark.parametrize("style", ["wild", "worst"])
def test_the_board_gives_the_frames_of_the_reference(style, lanes):
    board = configure("modern", lanes=lanes)
    for seed in range(4):
        data = clips.random_clip(seed, style, (70, 41))
        for number, expected in enumerate(fernboard.frames(data, backend="reference")):
            plan = boards.plan_of(fernboard.load(data, frame=number))
            planes = simulator.run(board, assemble(plan, board)).planes
            np.testing.assert_array_equal(reference.merge(plan, planes), expected)


def test_iteration_settles_on_the_pyramids_frames(data, pictures):
    assert np.abs(clips.decoded(data, method="iterate").astype(int) - pictures).max() <= 3


def test_frames_can_stay_on_the_device(opencl, data, pictures):
    on_device = fernboard.frames(data, backend="opencl", on_device=True)
    np.testing.assert_array_equal([frame.get() for frame in on_device], pictures)


def test_a_clip_knows_its_facts(data):
    clip = fernboard.frames(data, scale=1 / 2)
    assert (len(clip), clip.width, clip.height, clip.channels) == (23, 10, 7, 3)
    assert clip.fps == Fraction(25) and next(clip).shape == (7, 10, 3)
    facts = fernboard.info(data)
    assert [facts[key] for key in ("frames", "key_frames", "fps", "duration")] == [23, 4, 25, 0.92]
    assert facts["bpp"] == 8 * len(data) / (23 * 20 * 13)


def test_any_frame_can_be_had_by_number_in_any_order(data, pictures):
    clip = fernboard.frames(data)
    for number in np.random.default_rng(0).integers(-23, 23, 150):
        np.testing.assert_array_equal(clip[number], pictures[number])
    np.testing.assert_array_equal(fernboard.decode(fernboard.load(data, frame=14)), pictures[14])
    for which in np.s_[3:11, 20:, :-20, ::5, ::-1, 9:99, 5:5, 30:]:
        np.testing.assert_array_equal(np.ravel(list(clip[which])), pictures[which].ravel())
    with pytest.raises(IndexError, match="no frame 23; the last is 22"):
        clip[23]
    for senseless in (1.0, "1", True, None, slice(0, 5, 0)):
        with pytest.raises(FernError):
            clip[senseless]


def test_loops_are_independent_and_every_frame_is_a_fresh_array(data, pictures):
    clip = fernboard.frames(data)
    for number, (one, other) in enumerate(zip(clip, clip, strict=True)):
        one[...] = 0
        np.testing.assert_array_equal(other, pictures[number])
    np.testing.assert_array_equal([next(clip), next(clip)], pictures[:2])


def test_a_clip_comes_from_a_path_an_open_file_or_a_pipe(data, pictures, tmp_path):
    (tmp_path / "clip.fern").write_bytes(data)
    embedded = io.BytesIO(b"other" + data)
    embedded.read(5)
    reading, writing = os.pipe()

    def feed():
        with os.fdopen(writing, "wb") as stream:
            stream.write(data)

    threading.Thread(target=feed).start()
    with os.fdopen(reading, "rb", buffering=0) as pipe:
        for source in (tmp_path / "clip.fern", bytearray(data), embedded, pipe):
            np.testing.assert_array_equal(clips.decoded(source), pictures)
    assert not embedded.closed


def test_a_forgotten_clip_closes_its_file_and_a_closed_one_says_so(data, tmp_path):
    (tmp_path / "clip.fern").write_bytes(data)
    next(fernboard.frames(tmp_path / "clip.fern"))
    gc.collect()  # an unclosed file would warn, which fails the test
    with fernboard.frames(tmp_path / "clip.fern") as clip:
        pass
    with pytest.raises(FernError, match=r"clip\.fern.*closed"):
        clip[0]


def test_a_still_is_one_frame_and_a_clip_of_one_frame_is_a_picture(data):
    still = random_file(0, "native", "calm")
    for source in (still, fernboard.load(still)):
        clip = fernboard.frames(source)
        assert len(clip) == 1 and clip.fps is None
        np.testing.assert_array_equal(list(clip), [fernboard.decode(still)])
    single = clips.random_clip(0, "calm", keys="K")
    np.testing.assert_array_equal(fernboard.decode(single), clips.decoded(single)[0])
    with pytest.raises(FernError, match=r"clip of 23 frames: use fernboard\.frames"):
        fernboard.decode(data)


def test_pillow_seeks_in_a_clip(data, pictures, tmp_path):
    (tmp_path / "clip.fern").write_bytes(data)
    with Image.open(tmp_path / "clip.fern") as image:
        assert (image.n_frames, image.info["duration"]) == (23, 40)
        np.testing.assert_array_equal(
            [np.array(f) for f in ImageSequence.Iterator(image)], pictures
        )


def test_limits_hold_for_the_stored_and_the_decoded_frames(data):
    with pytest.raises(FernError, match="the picture is 20x13, past the limit"):
        fernboard.frames(data, max_pixels=100)
    with pytest.raises(FernError, match="the decoded picture is 40x26, past the limit"):
        next(fernboard.frames(data, max_pixels=300, scale=2))


def test_a_cut_file_yields_every_whole_frame_and_names_the_next(data, pictures):
    spans = clips.frame_spans(data)
    for length in sorted({at + by for span in spans for at in span for by in (0, 1, 3)}):
        whole = sum(end <= length for _, end in spans)
        clip = fernboard.frames(data[:length], backend="cpu")
        found, message = until_fault(clip)
        np.testing.assert_array_equal(np.ravel(found), pictures[:whole].ravel())
        in_index = length > spans[-1][1]
        place = "the index after frame 22" if in_index else f"frame {whole}"
        assert message == f"{place}: the file is cut short" and len(clip) == whole
        with pytest.raises(FernError, match=message):
            clip[whole]


@pytest.mark.parametrize("cut", [0, 9], ids=["with its index", "without"])
def test_damage_names_its_frame_and_spoils_only_those_up_to_the_next_key(data, pictures, cut):
    rng = np.random.default_rng(0)
    for bad, (start, end) in enumerate(clips.frame_spans(data)[:20]):
        for at in (start, start + 1, rng.integers(start, end), end - 1):
            damaged = bytearray(data[: len(data) - cut])
            damaged[at] ^= 1 << rng.integers(8)
            clip, key = fernboard.frames(damaged, backend="cpu"), KEYS.index("K", bad + 1)
            found, message = until_fault(clip)
            assert len(found) == bad and message.startswith(f"frame {bad}: the file is "), message
            for number in {max(bad - 1, key * (bad == 0)), key, key + 1, 22}:
                np.testing.assert_array_equal(clip[number], pictures[number])
            with pytest.raises(FernError, match=f"frame {bad}: "):
                clip[key - 1]


def test_frames_that_are_lost_doubled_or_swapped_are_found_out(data):
    parts = [data[start:end] for start, end in clips.frame_spans(data)]
    head, tail = data[: data.index(parts[0])], data[clips.frame_spans(data)[-1][1] :]
    orders = {3: [0, 1, 2, 4, 3], 2: [0, 1, 1, 2], 0: [9, 10], 8: [*range(8), 9], 5: range(5)}
    for bad, order in orders.items():
        found, message = until_fault(
            fernboard.frames(head + b"".join(parts[n] for n in order) + tail)
        )
        assert len(found) == bad and f"frame {bad}" in message


@pytest.mark.parametrize("backend", ["cpu", "opencl"])
def test_decoding_ahead_loses_no_frame_before_a_fault(monkeypatch, data, pictures, backend):
    monkeypatch.setattr(clip_module, "_SIDE_BY_SIDE", range(1 << 20))
    for module in (clip_module, playback):
        monkeypatch.setattr(module, "_BATCH_FRAMES", 4)
    np.testing.assert_array_equal(clips.decoded(data, backend=backend, threads=3), pictures)
    cut = data[: clips.frame_spans(data)[14][1] - 1]
    found, message = until_fault(fernboard.frames(cut, backend=backend, threads=3))
    np.testing.assert_array_equal(found, pictures[:14])
    assert message.startswith("frame 14: ")


@pytest.mark.parametrize("version", VERSIONS)
def test_nonsense_under_a_right_checksum_is_refused_or_decodes_as_the_reference_does(version):
    rng, refused = np.random.default_rng(1), 0
    sound = [VERSIONS[version](seed, "wild", (40, 33), 1, "KCC") for seed in range(10)]
    for data in (clips.nonsense(each, rng) for each in sound * 30):
        try:
            frames = clips.decoded(data)
        except FernError as error:
            refused += str(error).startswith("frame ")
        else:
            np.testing.assert_array_equal(frames, clips.decoded(data, backend="reference"))
    assert 100 < refused < 300


@pytest.mark.parametrize("options", [{"quality": 70}, {"classic": True, "block": 4}])
def test_memory_does_not_grow_with_the_length_of_a_clip(camera, tmp_path, options):
    group, path = clips.passing_square(camera[:96, :96], 8), tmp_path / "clip.fern"

    def peak(groups):
        fernboard.encode_clip(group * groups, path, key_interval=8, effort=0, **options)
        tracemalloc.start()
        try:
            collections.deque(fernboard.frames(path, backend="cpu"), maxlen=0)
            return tracemalloc.get_traced_memory()[1], path.stat().st_size
        finally:
            tracemalloc.stop()

    peak(1)
    (short, _), (long, size) = peak(6), peak(60)
    assert long - short < size / 4
