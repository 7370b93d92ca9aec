"""Encoding clips: what is kept, sizes, budgets, workers and faults."""

import io
import os
import signal
import threading
import tracemalloc
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from multiprocessing import get_context

import clips
import numpy as np
import pytest

import fernboard
from fernboard import ClipWriter, FernError
from fernboard.images.metrics import psnr
from fernboard.video import workers
from fernboard.video.footage import InputOptions
from fernboard.video.inputs import open_input


@pytest.fixture(scope="module")
def scene(cat):
    return clips.passing_square(cat, 24)


def stills(frames, **options):
    files = [fernboard.encode(frame, **options) for frame in frames]
    return sum(map(len, files)), psnr(np.stack(frames), fernboard.decode_batch(files))


def test_a_clip_is_far_smaller_than_its_stills_and_about_as_good(scene):
    data, (size, quality) = clips.encoded(scene), stills(scene)
    assert clips.tags(data) == "K" + "C" * 23 and len(data) < size / 3
    for original, frame in zip(scene, fernboard.frames(data), strict=True):
        assert psnr(original, frame) > quality - 1.5


def test_a_repeated_frame_takes_six_bytes(cat):
    data = clips.encoded([cat] * 9)
    assert [end - start for start, end in clips.frame_spans(data)[1:]] == [6] * 8
    assert not np.ptp(clips.decoded(data), axis=0).any()


@pytest.mark.parametrize("noise", [0, 2, 5])
def test_still_regions_neither_flicker_nor_drift(scene, noise):
    rng = np.random.default_rng(0)
    frames = [np.clip(f + rng.normal(0, noise, f.shape), 0, 255).astype(np.uint8) for f in scene]
    changes = np.ptp(clips.decoded(clips.encoded(frames))[:, 64:], axis=0)
    assert changes.max() <= 3 * (noise > 2) and (changes > 0).mean() < 0.05


@pytest.mark.parametrize("options", [{}, {"tune": "psnr"}, {"bpp": 0.25}])
def test_quality_does_not_pump_at_key_frames(camera, options):
    frames = [camera[40 + n : 200 + n, 2 * n :][:, :160] for n in range(24)]
    data = clips.encoded(frames, key_interval=8, **options)
    qualities = list(map(psnr, frames, clips.decoded(data)))
    assert clips.tags(data) == "KCCCCCCC" * 3 and np.abs(np.diff(qualities)).max() < 1.5


def test_a_key_frame_hardly_disturbs_still_regions(camera):
    data = clips.encoded(clips.passing_square(camera, 12, side=40), key_interval=6)
    before, after = clips.decoded(data)[5:7, 96:].astype(int)
    assert clips.tags(data)[6] == "K" and (np.abs(after - before) > 2).mean() < 0.01


@pytest.mark.parametrize("speed", [(0.25, 0), (0.75, 0.5), (1, 1)])
def test_a_pan_is_followed_for_a_small_part_of_a_still(camera, speed):
    frames = clips.panning(camera, 8, speed)
    data, (size, quality) = clips.encoded(frames), stills(frames)
    assert len(data) < size / 3 and min(map(psnr, frames, clips.decoded(data))) > quality - 1.5


def test_fast_motion_is_found(camera):
    frames = [camera[n * 13 :][:160, 95 - n * 23 :][:, :160] for n in range(5)]
    data = clips.encoded(frames)
    assert clips.tags(data) == "KCCCC" and len(data) < stills(frames)[0] / 2


def test_what_later_frames_lean_on_is_coded_more_finely(cat):
    rng, frames = np.random.default_rng(0), [cat.copy() for _ in range(12)]
    for frame in frames[1:]:
        frame[:, :80] = cat[:, rng.permutation(80)]
    first, alone = clips.decoded(clips.encoded(frames))[0], clips.decoded(clips.encoded([cat]))[0]
    gains = [
        psnr(cat[:, part], first[:, part]) - psnr(cat[:, part], alone[:, part])
        for part in np.s_[:64, 96:]
    ]
    assert gains[1] > gains[0] + 1


def test_a_busy_gop_takes_bytes_from_a_calm_one(cat):
    frames = [cat // 8] * 8 + [np.roll(cat, n * n, 1) ^ (n % 2 * 7) for n in range(8)]
    spans = clips.frame_spans(data := clips.encoded(frames, bpp=0.3, key_interval=8))
    assert spans[15][1] - spans[8][0] > 0.7 * len(data)
    assert 0.27 < fernboard.info(data)["bpp"] <= 0.3


def test_what_has_passed_leaves_no_trail(scene, cat):
    frames = clips.decoded(clips.encoded(scene))
    passed = np.s_[:20, 24:60]
    assert psnr(cat[passed], frames[-1][passed]) > psnr(cat[passed], frames[0][passed]) - 1.5


def test_a_slow_fade_is_followed_in_few_bytes(camera):
    frames = [(camera[64:192, 64:192] * 0.8 + number).astype(np.uint8) for number in range(40)]
    data = clips.encoded(frames)
    assert np.abs((clips.decoded(data) - np.array(frames, float)).mean(axis=(1, 2))).max() < 2.5
    assert len(data) < 2.5 * len(fernboard.encode(frames[0]))


def test_a_cut_is_a_key_frame(cat):
    shots = [clips.passing_square(each, 5) for each in (cat, cat[::-1].copy(), 255 - cat)]
    frames = [frame for shot in shots for frame in shot]
    assert clips.tags(clips.encoded(frames, key_interval=12)) == "KCCCCKCCCCKCKCC"


@pytest.mark.parametrize("quality", [5, 35, 60, 90])
def test_a_moving_camera_with_cuts_is_never_larger_than_stills(camera, quality):
    rng = np.random.default_rng(0)
    noise, smooth = rng.integers(0, 256, (256, 256), np.uint8), np.indices((256, 256)).sum(0) // 2
    shots = (camera, 1), (noise, 2), (camera.T, 9), (smooth.astype(np.uint8), 5)
    frames = [each[60 + n : 124 + n, n * by :][:, :80] for each, by in shots for n in range(5)]
    data, (size, expected) = clips.encoded(frames, quality=quality), stills(frames, quality=quality)
    assert len(data) <= size and psnr(np.stack(frames), clips.decoded(data)) > expected - 2


@pytest.mark.long
def test_the_corpus_clip_is_far_smaller_than_its_stills(corpus):
    with open_input(corpus / "video" / "bunny-256.mp4", InputOptions(None, 1 << 20)) as footage:
        frames = [each.pixels for each in footage.frames]
    data, (size, quality) = clips.encoded(frames), stills(frames[::4])
    assert psnr(np.stack(frames), clips.decoded(data)) > quality - 1 and len(data) < 0.2 * 4 * size


@pytest.mark.parametrize("bpp, count, interval", [(0.08, 24, 48), (0.4, 24, 11), (1, 1, 48)])
def test_a_budget_is_met_and_never_passed(scene, bpp, count, interval):
    data = clips.encoded(scene[:count], bpp=bpp, key_interval=interval, effort=2)
    assert 0.94 * bpp <= fernboard.info(data)["bpp"] <= bpp


def test_a_budget_that_is_too_small_gives_one_that_will_do(scene):
    with pytest.raises(FernError, match=r"frames 0 to 23 take at least \d+ bytes") as caught:
        clips.encoded(scene, bpp=0.001)
    enough = float(str(caught.value).split("(")[1].split()[0])
    assert fernboard.info(clips.encoded(scene, bpp=enough))["bpp"] <= enough


@pytest.mark.parametrize("shape", [(1, 1), (2, 37), (3, 3), (5, 70), (33, 17)])
@pytest.mark.parametrize("channels", [0, slice(3)], ids=["grey", "colour"])
def test_small_and_odd_sizes_survive(scene, shape, channels):
    frames = np.stack(scene[:5])[:, : shape[0], : shape[1], channels]
    assert psnr(frames, clips.decoded(clips.encoded(frames, quality=85))) > 37


def test_a_classic_clip_has_the_frames_of_classic_stills(scene):
    data = clips.encoded(scene[:3], classic=True, block=4)
    expected = [fernboard.decode(fernboard.encode(f, classic=True, block=4)) for f in scene[:3]]
    np.testing.assert_array_equal(clips.decoded(data), expected)


def test_the_writer_copies_frames_and_goes_on_after_refusing_one(scene, tmp_path):
    buffer = np.empty_like(scene[0])
    with ClipWriter(tmp_path / "clip.fern", fps=29.97, icc_profile=b"any") as writer:
        for frame in scene[:4]:
            buffer[...] = frame
            writer.write(buffer)
        with pytest.raises(
            FernError, match="frame 4: it is 151x50, but the first frame is 151x100"
        ):
            writer.write(buffer[:50])
        assert not (tmp_path / "clip.fern").exists()
    expected = clips.encoded(scene[:4], fps=Fraction(30000, 1001), icc_profile=b"any")
    assert (tmp_path / "clip.fern").read_bytes() == expected
    assert fernboard.frames(expected).icc_profile == b"any"
    with pytest.raises(FernError, match="closed"):
        writer.write(buffer)


def test_alpha_goes_over_white():
    clear = np.zeros((8, 8, 4), np.uint8)
    assert (clips.decoded(clips.encoded([clear] * 2)) == [255] * 3).all()


@pytest.mark.parametrize(
    "options",
    [
        *({"fps": value} for value in (0, -1, float("nan"), "25", 1e9)),
        {"key_interval": 0},
        {"quality": 50, "bpp": 1},
        {"executor": 3},
        {"scheduler": ""},
        {"workers": 0},
    ],
)
def test_senseless_options_leave_no_file(tmp_path, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ClipWriter(tmp_path / "clip.fern", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError, FernError])
def test_an_interrupted_or_empty_encode_leaves_the_old_file_and_no_thread(scene, tmp_path, error):
    def frames():
        yield from scene if error is not FernError else []
        if error is not FernError:
            raise error

    clips.encoded(scene[:2])
    (tmp_path / "clip.fern").write_bytes(b"old")
    threads = threading.active_count()
    with pytest.raises(error):
        fernboard.encode_clip(frames(), tmp_path / "clip.fern", key_interval=3)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
    assert threading.active_count() <= threads


def test_progress_rises_to_one(scene):
    seen = []
    clips.encoded(scene, key_interval=6, effort=0, progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1 and len(set(seen)) >= 4


def test_memory_does_not_grow_with_the_number_of_frames(camera, tmp_path):
    def peak(count):
        tracemalloc.start()
        try:
            frames = (camera[:128, :128] for _ in range(count))
            fernboard.encode_clip(frames, tmp_path / "clip.fern", threads=1, effort=0)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)
    assert peak(1000) < 1.3 * peak(200)


@pytest.mark.system
@pytest.mark.parametrize("options", [{}, {"bpp": 0.3}])
def test_the_bytes_do_not_depend_on_who_encodes(scene, options):
    options = options | {"key_interval": 6, "effort": 3}
    expected = clips.encoded(scene, threads=1, **options)
    assert clips.encoded(scene, **options) == clips.encoded(scene, threads=5, **options) == expected
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, get_context("spawn"))):
        with pool:
            assert clips.encoded(scene, executor=pool, **options) == expected
            assert pool.submit(abs, -1).result() == 1


def test_a_broken_executor_is_named_in_one_line(scene):
    class Broken(Executor):
        def submit(self, *_arguments):
            (future := Future()).set_exception(OSError("the node\nburnt down"))
            return future

    with pytest.raises(FernError, match=r"frames 0 to 23 .* by a worker: OSError: the node$"):
        fernboard.encode_clip(scene, io.BytesIO(), executor=Broken())


@pytest.mark.system
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_dask_worker_that_is_killed_midway_changes_no_byte(cat, tmp_path):
    from distributed import LocalCluster

    frames, killed = clips.passing_square(cat, 96), []
    expected = clips.encoded(frames, key_interval=8, threads=1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, local_directory=tmp_path, **options) as cluster:

        def kill_a_busy_worker(done):
            busy = [
                each.nanny
                for each in cluster.scheduler.workers.values()
                if each.executing or each.processing
            ]
            if 0.2 < done < 0.7 and busy and not killed:
                killed.extend(
                    each.pid for each in cluster.workers.values() if each.address == busy[0]
                )
                os.kill(killed[0], signal.SIGKILL)

        address = cluster.scheduler_address
        data = clips.encoded(frames, key_interval=8, scheduler=address, progress=kill_a_busy_worker)
        lost = [
            event
            for _, event in cluster.scheduler.get_events("all")
            if event["action"] == "remove-worker"
        ]
    assert data == expected and len(killed) == 1 and lost[0]["processing-tasks"]


@pytest.mark.system
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_cluster_with_no_workers_or_no_scheduler_is_named(scene, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(workers, "_PATIENCE", 1)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        address = cluster.scheduler_address
        with pytest.raises(FernError, match="has no workers"):
            clips.encoded(scene, scheduler=address)
    with pytest.raises(FernError, match="does not answer"):
        clips.encoded(scene, scheduler=address)
    with pytest.raises(FernError, match="missing port"):
        clips.encoded(scene, scheduler="127.0.0.1")
