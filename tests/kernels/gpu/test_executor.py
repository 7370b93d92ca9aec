"""What makes the host layer one for a GPU: few launches, little traffic, and limits kept."""

import gc

import codes
import numpy as np
import pytest

import fernboard
from fernboard import FernError
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder import gpus
from fernboard.decoder.v1 import planner
from fernboard.diagnostics.stress_files import STYLES, random_file
from fernboard.formats.fern.v1.frames import KINDS
from fernboard_kernels.gpu import staging
from fernboard_kernels.gpu.call import Traffic
from fernboard_kernels.gpu.v1 import program

on_gpus = pytest.mark.parametrize("backend", ["cuda", "opencl"])


def random_codes(count, size, channels=1, kinds=KINDS):
    return [
        fernboard.load(random_file(n, kinds[n % len(kinds)], STYLES[n // 2 % 3], size, channels))
        for n in range(count)
    ]


def assert_right(codes, backend="cuda", on_device=False, **options):
    actual = fernboard.decode_batch(codes, backend=backend, on_device=on_device, **options)
    expected = fernboard.decode_batch(codes, backend="cpu", **options)
    np.testing.assert_array_equal(actual.get() if on_device else actual, expected)


def traffic_of(backend, codes, on_device=False, scale=1):
    plans = [planner.plan(record_of(c), DecodeOptions(scale)) for c in codes]
    traffic, shape = Traffic(), (len(plans), *plans[0].shape)
    gpus.named(backend, None).executor().decode(plans, shape, on_device, traffic)
    return traffic


def map_bytes(code):
    return sum(maps.nbytes for maps, _ in record_of(code).tables)


@pytest.fixture
def no_small_levels(monkeypatch):
    monkeypatch.setattr(program, "_SMALL_SAMPLES", 0)
    program.lower.cache_clear()
    yield
    program.lower.cache_clear()


@on_gpus
@pytest.mark.parametrize("method", ["pyramid", "iterate"])
def test_the_kernels_for_large_levels_do_every_pass(backend, method, no_small_levels):
    for number, scale in enumerate([1 / 128, 1 / 16, 1 / 4, 1 / 2, 1, 2, 4]):
        codes = random_codes(6, (37 + number, 22), 1 + number % 4)
        assert_right(codes, backend, scale=scale, method=method, iterations=number)
        if scale < 2:  # each plane settles after its own number of runs
            assert_right(codes, backend, scale=scale, method=method)


@on_gpus
@pytest.mark.parametrize("channels, launches", [(1, 2), (3, 3)])
def test_a_batch_takes_as_many_launches_as_one_picture(backend, channels, launches):
    # The fused top, the last level and any colour; and once, the new maps.
    codes = random_codes(12, (256, 192), channels, ["native"])
    assert len({record_of(code).outlines for code in codes}) > 1
    assert traffic_of(backend, codes[:1]).launches == launches + 1
    assert traffic_of(backend, codes).launches == launches + 1
    assert traffic_of(backend, codes).launches == launches


@on_gpus
def test_maps_go_up_once_and_only_pixels_come_down(backend, camera):
    code = fernboard.load(codes.golden("camera"))
    first = traffic_of(backend, [code] * 3)
    assert map_bytes(code) < first.bytes_up < map_bytes(code) + 2000
    assert first.bytes_down == 3 * camera.size
    assert min(first.upload, first.kernels, first.download) > 0
    again = traffic_of(backend, [code], on_device=True, scale=2)
    assert again.bytes_up < 2000 < map_bytes(code) // 10
    assert again.bytes_down == again.download == 0


def test_buffers_and_programs_are_reused(stand_in):
    machine = stand_in()
    files = [random_file(seed, "native", "calm", (90, 70), 3) for seed in range(4)]
    assert_right(files)
    allocations, pinned = machine.calls["Memory"], len(machine.pinned)
    for count in (4, 1, 3, 4, 2):
        assert_right(files[:count])  # each time the Codes are new, and the old ones are gone
    assert (machine.calls["Memory"], len(machine.pinned)) == (allocations, pinned)
    assert machine.calls["RawModule"] == 1


def test_codes_that_come_and_go_never_get_each_others_maps(stand_in):
    machine = stand_in(totalGlobalMem=1 << 20)
    rng = np.random.default_rng(0)
    files = [random_file(seed, KINDS[seed % 2], "wild", (64, 48), 1) for seed in range(40)]
    live = []
    for _ in range(150):
        live.append(fernboard.load(files[rng.integers(40)]))
        if len(live) > 1 and rng.random() < 0.5:
            live.pop(rng.integers(len(live)))
        assert_right([live[n] for n in rng.integers(0, len(live), 3)])
    assert machine.calls["copy"]  # the store grew...
    assert sum(map(map_bytes, live)) > (1 << 20) // 4  # ...and they cannot all have stayed


@pytest.mark.parametrize("on_device", [False, True])
@pytest.mark.parametrize("channels", [1, 3])
def test_a_batch_that_does_not_fit_is_split(stand_in, monkeypatch, channels, on_device):
    monkeypatch.setattr(staging, "_SLICE", 5000)
    machine = stand_in(totalGlobalMem=1 << 20)
    assert_right(random_codes(40, (61, 50), channels), on_device=on_device)
    assert machine.calls["small_levels"] > 2


@on_gpus
@pytest.mark.parametrize("on_device", [False, True])
def test_parts_may_overlap_on_every_backend(backend, monkeypatch, on_device):
    monkeypatch.setattr(gpus.named(backend, None).executor(), "_part_bytes", 1 << 17)
    assert_right(random_codes(30, (150, 131), 3), backend, on_device)


def test_a_part_is_queued_before_the_last_one_is_fetched(stand_in):
    machine = stand_in(totalGlobalMem=1 << 20)
    assert_right(random_codes(1, (128, 128), kinds=["classic"]) * 12)
    names = [name for name, _, _ in machine.queued if name in ("small_levels", "download")]
    assert names[:4] == ["small_levels", "small_levels", "download", "small_levels"]
    streams = {name: stream for name, _, stream in machine.queued}
    assert len({streams[name] for name in ("upload", "small_levels", "download")}) == 3


@pytest.mark.parametrize(
    "limits",
    [
        {"threads": 1},
        {"threads": 96},
        {"maxThreadsDim": (5, 3, 1)},
        {"maxGridSize": (2**31 - 1, 2, 7)},
    ],
)
def test_limits_on_groups_and_grids_are_kept(stand_in, limits):
    stand_in(**limits)  # which refuses a launch that is past them
    codes = random_codes(5, (140, 270), 3)
    assert_right(codes)
    assert_right(codes, method="iterate", iterations=2)


def test_parts_shrink_when_others_have_taken_the_memory(stand_in):
    machine = stand_in(free=600_000)
    assert_right(random_codes(2, (100, 100)) * 40)
    assert machine.calls["small_levels"] > 1


def test_a_picture_past_the_devices_memory_is_refused_before_any_is_taken(stand_in):
    machine = stand_in(totalGlobalMem=1 << 20)
    (code,) = random_codes(1, (64, 64))
    with pytest.raises(FernError, match=r"memory of cuda:0: .* allows 1,048,576; use the backend"):
        fernboard.decode(code, backend="cuda", scale=32)
    with pytest.raises(FernError, match="the result has 1,228,800 bytes"):
        fernboard.decode_batch([code] * 300, backend="cuda", on_device=True)
    with pytest.raises(FernError, match="more samples than the kernels can count"):
        fernboard.decode(code, backend="cuda", scale=2**12, max_pixels=2**40)
    assert machine.calls["Memory"] == 0


def test_the_buffers_of_a_huge_picture_are_not_kept(stand_in):
    machine = stand_in(totalGlobalMem=1 << 21)
    assert_right(random_codes(1, (64, 64)), scale=16)
    gc.collect()
    assert machine.free > (1 << 21) - 100_000


@pytest.mark.parametrize("call", ["upload", "install_maps", "small_levels", "download"])
def test_an_interrupted_decode_does_not_spoil_the_next(stand_in, call):
    machine = stand_in()
    codes = random_codes(3, (50, 50))
    machine.failures[call] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        fernboard.decode_batch(codes, backend="cuda")
    machine.failures.clear()
    assert_right(codes)
