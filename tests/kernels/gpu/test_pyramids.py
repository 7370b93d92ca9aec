"""Version 2 on a GPU: bytes in and pixels out, for batches of any mixture."""

import io

import codes
import numpy as np
import pytest

import fernboard
from fernboard import FernError
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder import execution, gpus
from fernboard.diagnostics.stress_files import STYLES, random_file
from fernboard_kernels.gpu import code_book, staging
from fernboard_kernels.gpu.call import Traffic
from fernboard_kernels.gpu.pyramid_program import lower
from fernboard_kernels.pyramid import code_tables, symbols, syntax

on_gpus = pytest.mark.parametrize("backend", ["cuda", "opencl"])
either_result = pytest.mark.parametrize("on_device", [False, True])


def random_files(count, size, channels=1):
    return [random_file(n, "pyramid", STYLES[n % 4], size, channels) for n in range(count)]


def outcome(sources, backend, on_device=False, **options):
    try:
        pixels = fernboard.decode_batch(sources, backend=backend, on_device=on_device, **options)
    except FernError as error:
        return str(error)
    pixels = pixels.get() if on_device else pixels
    return pixels.shape, pixels.tobytes()


def assert_right(sources, backend="cuda", on_device=False, **options):
    expected = outcome(sources, "cpu", **options)
    assert not isinstance(expected, str), expected
    assert outcome(sources, backend, on_device, **options) == expected


def launches(machine):
    return [name for name, _, _ in machine.queued if name not in ("upload", "download", "copy")]


def test_the_book_gives_every_codeword_its_symbol():
    book, short = code_book.code_book().view(code_book.BOOK)[0], code_book.SHORT_BITS
    renamed = {syntax.ESCAPE: code_book.BOOK_ESCAPE, syntax.REPEAT: code_book.BOOK_REPEAT}
    for number, code in enumerate(code_tables.tables().codes()):
        is_for_nodes = number < len(code_tables.tables().nodes.lengths)
        for symbol, length, word in code_tables.codewords(code):
            assert not (is_for_nodes and symbol in renamed.values())
            found, used = divmod(int(book["first"][number, word % (1 << short)]), 8)
            if not used:
                bits = (f"{word:014b}"[::-1][: short + 1 + row] for row in range(14 - short))
                values = [int(each, 2) for each in bits]
                row = int(np.argmax(values < book["ends"][number]))
                found = book["symbols"][values[row] + int(book["bases"][number, row])]
                used = short + 1 + row
            assert (found, used) == (renamed.get(symbol, symbol), length)


@on_gpus
def test_the_files_go_up_as_they_are_and_the_host_parses_nothing(backend, camera, monkeypatch):
    data = fernboard.encode(camera, bpp=0.43)
    expected = fernboard.decode(data, backend="cpu")
    plans = [execution.plan(record_of(fernboard.load(data)), DecodeOptions())] * 16
    monkeypatch.setattr(symbols, "_levels", None)
    executor, traffic = gpus.named(backend, None).executor(), Traffic()
    for _ in range(2):  # the code book goes up once
        pixels = executor.decode(plans, (16, 256, 256), True, traffic)
    np.testing.assert_array_equal(pixels.get()[-1], expected)
    assert 16 * len(data) < traffic.bytes_up < 1.2 * 16 * len(data)
    assert traffic.bytes_down == 4  # whether any was bad


@pytest.mark.parametrize("options", [{}, {"size": (40, 40)}])
def test_launches_do_not_grow_with_the_batch_however_it_is_mixed(stand_in, options):
    sizes = [(70, 45), (200, 150), (33, 90)] if options else [(200, 150)]
    kinds = ("pyramid", "native", "pyramid", "classic")
    files = [random_file(0, kind, "calm", size, 3) for size in sizes for kind in kinds]
    machine = stand_in()
    counts = []
    for repeats in (1, 5):
        machine.queued.clear()
        assert_right(files * repeats, **options)
        counts.append(len(launches(machine)))
    assert counts[0] == counts[1]


@pytest.mark.parametrize("size", [None, (448, 448), (300, 90), (700, 600)])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_the_two_finest_levels_are_never_in_global_memory(stand_in, channels, size):
    machine = stand_in()
    flat = fernboard.encode(np.full((512, 512, channels), 77, np.uint8).squeeze())
    fernboard.decode(flat, size=size, upscale="smooth", backend="cuda", on_device=True)
    scratch = gpus.named("cuda", None).executor()._buffers["scratch"][0]._memory._bytes
    samples = np.count_nonzero(scratch.view(np.int16) == (77 - 128) * 64)
    assert 128 * 128 <= samples < 256 * 256  # level 2 and those above it, of luma and alpha
    assert launches(machine)[-1] == f"pyramid_finest_{'resized' if size else channels}"


@on_gpus
def test_a_picture_is_right_however_much_one_side_is_squeezed(backend):
    """Pieces shrink to one item, and then no longer fit their source."""
    files, kernels = random_files(2, (290, 150), 3), set()
    for size in [*((n, 149) for n in range(15, 24)), *((289, n) for n in range(17, 28))]:
        assert_right(files, backend, size=size)
        plan = execution.plan(record_of(fernboard.load(files[0])), DecodeOptions(size=size))
        kernels |= {(size[0] == 289, name) for name in lower(plan.schedule).last}
    assert len(kernels) == 2 * 3  # both ways of resizing, along both axes


@on_gpus
@either_result
def test_a_batch_may_mix_versions_qualities_sizes_and_sources(backend, on_device, cat, tmp_path):
    small, tall = cat[:60, :64], cat[:, :31]
    (tmp_path / "a.fern").write_bytes(fernboard.encode(cat, quality=20))
    profiled = fernboard.encode(tall, icc_profile=b"\0" * 16 + b"RGB " + b"\0" * 200)
    sources = [
        fernboard.encode(small, quality=90),
        codes.golden("cat"),
        tmp_path / "a.fern",
        fernboard.encode(small, lossless=True),  # at its own size, so the host restores it
        fernboard.load(profiled),
        profiled,
        bytearray(fernboard.encode(cat[:1, :1])),
        fernboard.encode(cat, lossless=True),
        fernboard.encode(tall, classic=True),
        *random_files(3, (300, 9), 3),
    ]
    for options in ({}, {"region": (5, 7, 50, 41)}, {"method": "iterate", "iterations": 3}):
        assert_right(sources, backend, on_device, size=(64, 60), **options)
    assert_right(sources[::-1], backend, on_device, size=(64, 60))
    assert_right(sources[3:4] * 2, backend, on_device)


@on_gpus
def test_pictures_of_random_sizes_share_their_launches(backend):
    rng = np.random.default_rng(2)
    for seed in range(24):
        sizes = np.exp(rng.uniform(0, 5.6, (6, 2))).astype(int).tolist()
        files = [
            random_file(seed, "pyramid", STYLES[n % 4], tuple(size), 1 + seed % 4)
            for n, size in enumerate(sizes)
        ]
        # Some come out at their own size, or at twice or half of it, and so have no taps.
        width, height = (max(int(side * 2.0 ** (seed % 3 - 1)), 1) for side in sizes[0])
        options = [{}, {"method": "iterate", "iterations": seed // 2}, {}][seed // 4 % 3]
        if seed % 5 == 0:
            options["region"] = width // 3, height // 2, (width + 1) // 2, (height + 1) // 2
        assert_right(files, backend, size=(width, height), **options)


@on_gpus
@either_result
def test_a_bad_file_gets_the_error_that_cpu_gives(backend, on_device, monkeypatch):
    sound, rng = random_files(9, (150, 70), 3), np.random.default_rng(0)
    old = random_file(0, "native", "calm", (150, 70), 3)
    bad = [
        *(codes.with_longer_tile(sound[0], number) for number in (0, -1)),
        codes.with_short_tiles(sound[2], rng),
        sound[1][:-9],
        sound[1][:7] + b"\7" + sound[1][8:],  # a wider picture, if the checksum were right
        sound[3][:-20] + b"?" + sound[3][-19:],
        random_file(0, "pyramid", "calm", (150, 71), 3),
        b"",
    ]
    executor = gpus.named(backend, None).executor()
    for number, first in enumerate(bad):
        monkeypatch.setattr(executor, "_part_bytes", (1 << 28, 1 << 19)[number % 2])
        for place, second in ((0, sound[0]), (4, bad[number - 3]), (6, bad[0]), (9, old)):
            batch = [*[old, *sound][:place], first, second, *sound[place:]]
            expected = outcome(batch, "cpu")
            assert "of the batch" in expected
            assert outcome(batch, backend, on_device) == expected
    assert_right(sound, backend, on_device)


def test_an_open_file_is_read_once_though_a_later_one_is_bad(stand_in):
    stand_in()
    sound = random_files(2, (50, 40))
    batch = [sound[0], io.BytesIO(codes.with_longer_tile(sound[1], 2)), b"no"]
    assert outcome(batch, "cuda").startswith("picture 1 of the batch: ")


@on_gpus
def test_damaged_and_cut_files_come_out_as_on_cpu(backend):
    rng, errors = np.random.default_rng(1), 0

    def result(data, backend, **options):
        try:
            return fernboard.decode(data, backend=backend, **options).tobytes()
        except FernError as error:
            return str(error)

    for seed in range(60):
        whole = random_file(seed, "pyramid", STYLES[seed % 4])
        spoilt = (codes.nonsense, codes.with_noise, codes.with_short_tiles)[seed % 3](whole, rng)
        cases = [(spoilt, {}), (spoilt, {"scale": 1 / 4})]
        for data in (whole, whole, spoilt):
            cases.append((data[: rng.integers(len(data))], {"partial": True}))
        for data, options in cases:
            expected = result(data, "cpu", **options)
            assert result(data, backend, **options) == expected, seed
            errors += isinstance(expected, str)
    assert 60 < errors < 200


@on_gpus
def test_a_drawing_that_repeats_its_nodes_is_right(backend):
    drawing = np.full((90, 300), 255, np.uint8)
    drawing[11::14], drawing[:, 7::40] = 0, 90
    data = fernboard.encode(drawing)
    assert record_of(fernboard.load(data)).stream.flags(0) & syntax.SHARP
    assert_right([data], backend)


@either_result
def test_device_memory_is_bounded_whatever_the_batch(stand_in, on_device):
    files, peaks = random_files(4, (64, 48), 3), []
    for count in (10, 40):
        machine = stand_in(totalGlobalMem=1 << 24)
        assert_right(files * count, on_device=on_device)
        peaks.append((1 << 24) - machine.free - machine.pooled)
    assert launches(machine).count("pyramid_top") > 4
    assert max(peaks) < 6 * (1 << 24) // 16 and peaks[1] < 1.3 * peaks[0]


def test_the_next_part_goes_up_while_one_is_decoded(stand_in, monkeypatch):
    monkeypatch.setattr(staging, "_SLICE", 1 << 16)
    machine = stand_in(totalGlobalMem=1 << 24)
    assert_right(random_files(1, (128, 128)) * 50, on_device=True)
    names = [name for name, _, _ in machine.queued if name in ("upload", "download", "pyramid_top")]
    first = names.index("pyramid_top")
    assert (
        names[first + 1] == "upload" and names[: names.index("download")].count("pyramid_top") == 2
    )
    streams = {name: stream for name, _, stream in machine.queued}
    assert len({streams[name] for name in ("upload", "pyramid_top", "download")}) == 3


@pytest.mark.parametrize(
    "limits",
    [{"threads": 1}, {"threads": 24}, {"maxThreadsDim": (5, 3, 1)}, {"maxGridSize": (99999, 1, 2)}],
)
def test_limits_on_groups_and_grids_are_kept(stand_in, limits):
    stand_in(**limits)
    for options in ({}, {"scale": 0.7}):
        assert_right(random_files(5, (140, 170), 3), **options)


def test_a_false_header_takes_no_memory(stand_in):
    machine = stand_in()
    (sound,) = random_files(1, (16, 16))
    huge = sound[:6] + b"\xff\x3f\xff\x3f" + sound[10:]  # with 87,000 tiles, of 16 bytes each
    assert outcome([sound, *[huge] * 100_000], "cuda", size=(16, 16)).startswith("picture 1 ")
    assert machine.calls["Memory"] == 0


def test_paths_that_cannot_be_read_at_once_get_the_errors_of_cpu(stand_in, tmp_path):
    stand_in()
    (sound,) = random_files(1, (50, 40))
    for name, data in {
        "a": sound,
        "cut": sound[:-1],
        "tile": codes.with_longer_tile(sound, 0),
    }.items():
        (tmp_path / name).write_bytes(data)
    assert_right([tmp_path / "a", sound, str(tmp_path / "a")])
    for name in ("cut", "tile", "", "none", "a\0"):
        results = []
        for backend in ("cpu", "cuda"):
            with pytest.raises((FernError, OSError, ValueError)) as caught:
                fernboard.decode_batch([sound, f"{tmp_path}/{name}"], backend=backend)
            results.append(repr(caught.value))
        assert results[0] == results[1]
