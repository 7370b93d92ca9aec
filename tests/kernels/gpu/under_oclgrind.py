"""Decodes small jobs on Oclgrind, which must have started this program."""

import collections
import sys

import clips
import codes
import numpy as np

import fernboard
from fernboard import FernError
from fernboard.decoder import gpus
from fernboard.diagnostics.stress_clips import random_clip
from fernboard.diagnostics.stress_files import (
    FILE_KINDS,
    STYLES,
    SYSTEM_KINDS,
    random_file,
    random_system,
)
from fernboard_kernels.gpu import opencl, staging
from fernboard_kernels.gpu.v1 import program

JOBS = [
    ((21, 14), 1, {}),
    ((70, 36), 1, {}),
    ((10, 7), 2, {"scale": 4}),
    ((27, 18), 3, {}),
    ((12, 9), 4, {"scale": 2}),
    ((1, 1), 3, {}),
    ((43, 70), 1, {"scale": 1 / 128}),
    ((22, 13), 1, {"method": "iterate", "iterations": 3}),
    ((9, 6), 1, {"method": "iterate"}),
    ((12, 12), 1, {"method": "iterate", "iterations": 2, "scale": 1 / 2}),
    ((19, 11), 1, {"scale": 1.3, "deblock": True, "region": (9, 0, 16, 5)}),
    ((140, 41), 2, {"size": (123, 25)}),  # in several pieces
    ((30, 40), 1, {"size": (29, 3)}),  # too squeezed for any
    ((13, 10), 3, {"scale": 512, "region": (3003, 5113, 10, 7)}),
    ((67, 5), 1, {"scale": 1.5, "upscale": "fractal"}),  # in two areas
    ((9, 7), 3, {"scale": 4, "upscale": "smooth", "region": (21, 13, 15, 9)}),
]
VIEWS = [{}, {"scale": 1 / 2}, {}, {"size": (21, 30)}, {"method": "iterate", "iterations": 2}]


def sound(executor, is_broken):
    right = True
    # First the fused kernel, with planes side by side. Then the kernels for large levels, one
    # picture at a time in buffers of the exact size, so that a stray access leaves the buffer.
    for small, part_bytes in ((program._SMALL_SAMPLES, 1 << 20), (0, 1)):
        program._SMALL_SAMPLES, executor._part_bytes = small, part_bytes
        program.lower.cache_clear()
        for seed, (size, channels, options) in enumerate(JOBS[:1] if is_broken else JOBS):
            styles = ("calm", "wild") if seed % 2 else ("wild", "calm")
            files = [
                random_file(seed, kind, style, size, channels)
                for kind, style in zip(FILE_KINDS, styles * 3, strict=False)
                if kind != "mars" or channels == 1
            ]
            executor._buffers.clear()
            executor._store.clear()
            actual = fernboard.decode_batch(files, backend="opencl", **options)
            expected = fernboard.decode_batch(files, backend="reference", **options)
            right &= np.array_equal(actual, expected)
    for seed, kind in enumerate(() if is_broken else SYSTEM_KINDS):
        system = random_system(seed, kind, 2 + seed % 2)
        for options in ({"points": 70}, {"points": 3, "region": (0, 2, 9, 7)}, {"iterations": 2}):
            pair = (
                fernboard.decode(system, backend=each, size=(9, 11), **options)
                for each in ("opencl", "reference")
            )
            right &= np.array_equal(*pair)
    for seed, size in enumerate(() if is_broken else [(1, 1), (35, 20), (17, 33), (20, 18)]):
        data, scale = random_clip(seed, STYLES[seed], size, 1 + seed, "KCCKC"), 1 + (seed == 3)
        executor._buffers.clear()
        pair = (clips.decoded(data, backend=each, scale=scale) for each in ("opencl", "reference"))
        right &= np.array_equal(*pair)
    return right


def outcome(source, backend, **options):
    try:
        decode = fernboard.decode_batch if isinstance(source, list) else fernboard.decode
        return decode(source, backend=backend, **options).tobytes()
    except FernError as error:
        return str(error)


def damaged(executor, is_broken):
    """Decode version 2 files that are damaged under right checksums, in buffers of exact sizes."""
    executor._part_bytes, rng, outcomes = 1, np.random.default_rng(0), collections.Counter()
    sizes = [(40, 39), (9, 70), (133, 38), (1, 1), (77, 76), (20, 11), (38, 40)]
    for seed in range(15 if is_broken else 120):
        whole = random_file(seed, "pyramid", STYLES[seed // 3 % 4], sizes[seed % 7], 1 + seed % 4)
        options = dict(VIEWS[seed // 5 % len(VIEWS)])
        if seed % 5 == 0:
            data, options["partial"] = whole[: rng.integers(len(whole) // 3, len(whole))], True
        else:
            spoil = (codes.nonsense, codes.random_bits, codes.with_noise, codes.with_short_tiles)
            data = spoil[seed % 5 - 1](whole, rng)
        executor._buffers.clear()
        actual, expected = (outcome(data, each, **options) for each in ("opencl", "cpu"))
        outcomes[type(expected) if actual == expected else None] += 1
    executor._part_bytes, files = (
        1 << 24,
        [whole, *(codes.with_noise(whole, rng) for _ in range(9))],
    )
    is_same = outcome(files, "opencl") == outcome(files, "cpu")
    return is_same and not outcomes[None] and min(outcomes[str], outcomes[bytes]) > 25


def main(jobs, old=None, new=None):
    """With more arguments, first break the kernels by putting `new` in place of `old`."""
    text = opencl.kernel_text("opencl")
    assert old is None or old in text
    opencl.kernel_text = lambda _api: text.replace(old, new) if old else text
    staging._SLICE = 1 << 12
    device = gpus.named("opencl", None)
    assert "Oclgrind" in device.listing.name
    right = {"sound": sound, "damaged": damaged}[jobs](device.executor(), old is not None)
    print("right" if right else "wrong")


if __name__ == "__main__":
    main(*sys.argv[1:])
