"""The compiled code again: for other CPUs, and with every access checked."""

import os
import pickle
import platform
import subprocess
import sys
from pathlib import Path

import clips
import codes
import numpy as np
import pytest
from kernels.cpu.other_target import outcome

import fernboard
from fernboard.diagnostics.stress_clips import random_clip
from fernboard.diagnostics.stress_files import (
    FILE_KINDS,
    STYLES,
    SYSTEM_KINDS,
    random_file,
    random_system,
)
from fernboard_kernels.simd import native_lanes, target_has

pytestmark = pytest.mark.targets

SCRIPT = Path(__file__).with_name("other_target.py")
AVX2 = "+avx,+avx2,+bmi,+bmi2,+fma,+sse3,+ssse3,+sse4.1,+sse4.2"
OTHER_LANES = 16 if native_lanes() == 32 else 32  # so that AVX-512's shapes run on any CPU
TARGETS = {
    "generic": ({"NUMBA_CPU_NAME": "generic"}, 8),
    "avx2": ({"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": AVX2}, 16),
    "bounds checked": ({"NUMBA_BOUNDSCHECK": "1"}, native_lanes()),
    "other width": ({"NUMBA_BOUNDSCHECK": "1", "LANES": str(OTHER_LANES)}, OTHER_LANES),
}
if platform.machine().lower() not in ("x86_64", "amd64"):
    del TARGETS["avx2"]


def decode_jobs():
    rng = np.random.default_rng(0)
    for kind in FILE_KINDS:
        large = random_file(0, kind, "calm", (900, 601), 3)
        yield "decode", large, {"threads": 3, "scale": 2}
        yield "decode", large, {"threads": 3, "scale": 0.7, "deblock": kind == "mars"}
        for style in STYLES:
            for seed in range(10):
                data = random_file(seed, kind, style)
                yield "decode", data, {"scale": 2.0 ** (seed % 5 - 2)}
                yield "decode", data, {"scale": 2.0 ** (seed % 5 - 2)}  # now by its route
                yield "decode", data, {"scale": 1 / 128}
                yield "decode", data, {"method": "iterate", "iterations": [None, 2][seed % 2]}
                for number in range(3 * seed, 3 * seed + 3):
                    view = codes.random_view(number, fernboard.load(data))
                    yield "decode", data, view
                    yield "decode", data, view | {"upscale": "fractal" if seed % 3 else "smooth"}
                for _ in range(25):
                    yield "decode", codes.nonsense(data, rng), {"max_pixels": 100_000}
    for style in STYLES:
        for seed in range(10):
            data = codes.random_bits(random_file(seed, "pyramid", style), rng)
            yield "decode", data, {}
            for length in rng.integers(1, len(data), 10):
                yield "decode", data[:length], {"partial": True}
            yield "decode", (data := codes.random_lossless(seed, style)), {}
            for _ in range(10):
                yield "decode", codes.nonsense(data, rng), {"max_pixels": 100_000}
            yield "frames", (data := clips.random_clip(seed, style, keys="KCCC")), {}
            for _ in range(40):
                yield "frames", clips.nonsense(data, rng), {"scale": 1 / 2}
            size = 1 + 11 * seed, 70 - 7 * seed
            yield "frames", (data := random_clip(seed, style, size, 1 + seed % 4, "KCCC")), {}
            for _ in range(10):
                yield "frames", clips.nonsense(data, rng), {}
        yield "frames", random_clip(1, style, (900, 601), 3, "KC"), {"threads": 3}
    for seed, count in enumerate((2, 3, 5, 8, 9, 33)):
        for kind in SYSTEM_KINDS:
            system = random_system(seed, kind, 2 + seed % 2, count)
            yield "decode", system, {"size": (50, 40), "points": 5000}
            yield "decode", system, {"size": (90, 90), "region": (30, 30, 25, 20), "points": 5000}
            yield "decode", system, {"size": (20, 20), "iterations": 2}


def expected(function, source, options):
    decodes = function in ("decode", "frames")
    return outcome(function, source, options | ({"backend": "reference"} if decodes else {}))


@pytest.fixture(scope="module")
def runs(tmp_path_factory, cat):
    """Start all the targets at once, since each must compile."""
    decodes = [(job, expected(*job)) for job in decode_jobs()]
    jobs = [("encode", cat, {"bpp": 1}), ("encode", cat, {"classic": True, "effort": 9})]
    jobs += [("encode", cat, {"classic": True, "sampling": "point", "min_scale": 0.25})]
    jobs += [("encode", cat[:rows, :9].copy(), {"quality": 80}) for rows in (1, 2, 5)]
    jobs += [("encode", cat, {"lossless": True}), ("encode", cat, {"tune": "psnr", "effort": 9})]
    scene = clips.passing_square(cat, 12)
    jobs += [("encode_clip", scene, {"bpp": 0.3}), ("encode_clip", scene[:4], {"quality": 90})]
    jobs += [("encode_clip", [frame[:rows, :35] for frame in scene], {}) for rows in (2, 3, 9)]
    jobs += [("encode_clip", clips.panning(cat[..., 1], 4), {"effort": 9, "tune": "psnr"})]
    encodes = [(job, expected(*job)) for job in jobs]
    processes = {}
    for name, (settings, _) in TARGETS.items():
        if name == "avx2" and not target_has("avx2"):
            continue
        work = decodes if name in ("avx2", "other width") else decodes + encodes
        path = tmp_path_factory.mktemp("target") / "jobs.pickle"
        path.write_bytes(pickle.dumps(work))
        command, environment = [sys.executable, SCRIPT, path], os.environ | settings
        if "LANES" in settings:  # which the cache knows nothing of
            environment["NUMBA_CACHE_DIR"] = str(path.parent)
        process = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        processes[name] = process, len(work)
    yield processes
    for process, _ in processes.values():
        with process:
            process.kill()


@pytest.mark.parametrize("name", TARGETS)
def test_other_targets_give_the_same_pixels_files_and_errors(runs, name, need):
    need(name in runs, "this CPU has no AVX2")
    process, count = runs[name]
    output, _ = process.communicate()
    assert output == f"{TARGETS[name][1]} lanes, {count} jobs, wrong: []\n"


def test_the_simd_primitives_are_right_without_any_extension():
    folder = Path(__file__).parent
    tests = folder.with_name("simd"), folder.with_name("v1") / "test_tiles.py"
    command = [sys.executable, "-m", "pytest", "-q", "-n", "2", "--dist", "loadfile", *tests]
    environment = os.environ | TARGETS["generic"][0]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-4000:]


def test_the_bounds_check_catches_a_stray_vector():
    script = """
import numba, numpy as np
from fernboard_kernels.v1.cpu import levels
from fernboard_kernels.simd import simd_function
decimate_row = simd_function(levels.decimate_row)
numba.njit(lambda samples: decimate_row(samples, 0, 1, 0, 1))(np.zeros(64, np.int16))
"""
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert b"IndexError: a vector access is out of bounds" in done.stderr
