"""Times every backend that is present, on batches of files, against libjpeg-turbo."""

import collections
import contextlib
import dataclasses
import functools
import itertools
import math
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import compilers
import corpus
import numpy as np
from speed import BPP, COLOUR_BPP, rival_files

import fernboard
from fernboard.core.checks import MAX_PIXELS
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.option_values import GPU_BACKENDS
from fernboard.decoder import gpus
from fernboard.decoder.fastpath.gathering import gather, shape_of
from fernboard.diagnostics.peers import jpeg_decoder
from fernboard.diagnostics.timing import race
from fernboard_kernels.gpu.call import Traffic
from fernboard_kernels.gpu.executor import Executor
from fernboard_kernels.gpu.kernel_text import kernel_text
from fernboard_kernels.gpu.records import SECTOR
from fernboard_kernels.plan import Pixels


class Job(NamedTuple):
    count: int
    side: int = 256
    is_colour: bool = False
    resized: int | None = None  # the side of the result

    def __str__(self) -> str:
        kind = "colour" if self.is_colour else "grey"
        pictures = f"{self.count} of {self.side}x{self.side} {kind}"
        return f"{pictures}, to {self.resized}" if self.resized else pictures

    @property
    def size(self) -> tuple[int, int] | None:
        return (self.resized, self.resized) if self.resized else None


MAIN_JOBS = [Job(256), Job(256, is_colour=True), Job(256, is_colour=True, resized=224)]
JOBS = [Job(1), Job(16), *MAIN_JOBS, Job(1024), Job(16, 1024), Job(1, 4096)]
_SLOW_BACKENDS = ("reference", "float")  # which are timed on a single small picture only
_COMPILERS = {
    "NVIDIA sm_86": functools.partial(compilers.nvidia, kernel_text("cuda"), "sm_86"),
    "AMD gfx1030": functools.partial(compilers.amd, kernel_text("opencl"), "gfx1030"),
    "Intel dg2": functools.partial(compilers.intel, kernel_text("opencl"), "dg2"),
}


def measure(
    devices: Sequence[str], rounds: int, jobs: Sequence[Job] = JOBS
) -> Iterator[dict[str, Any]]:
    """Yield a row for each job and device. Times are in seconds, for the whole batch."""
    for job in jobs:
        files, jpegs = _batch(job)
        facts = {"job": str(job), "batch": job.count, "file_bytes": sum(map(len, files))}
        yield from (facts | row for row in _job(devices, job, files, jpegs, rounds))


def _batch(job: Job) -> tuple[Sequence[bytes], Sequence[bytes]]:
    pairs = _files(job.side, job.is_colour)
    files, jpegs = zip(*(pairs[n % len(pairs)] for n in range(job.count)), strict=True)
    return files, jpegs


@functools.cache
def _files(side: int, is_colour: bool) -> list[tuple[bytes, bytes]]:
    if side != 256:
        return [rival_files(corpus.mosaic(side))]
    square, bpp = (corpus.square, COLOUR_BPP) if is_colour else (corpus.grey_square, BPP)
    return [rival_files(square(each), bpp) for each in _untuned()]


def _untuned() -> list[Pixels]:
    sets = corpus.photos()
    sets.pop("the corpus, tuned on", None)
    return [each for own in sets.values() for each in own.values()]


def _job(
    devices: Sequence[str], job: Job, files: Sequence[bytes], jpegs: Sequence[bytes], rounds: int
) -> Iterator[dict[str, Any]]:
    decoders = [jpeg_decoder(data, grey=not job.is_colour) for data in jpegs]
    decode = functools.partial(fernboard.decode_batch, files, size=job.size)
    names = list(devices)
    runners = {name: functools.partial(decode, device=name) for name in names}
    kept = {
        f"{name} kept": functools.partial(decode, device=name, on_device=True)
        for name in devices
        if name.startswith(GPU_BACKENDS)
    }
    if job == Job(1):
        names += _SLOW_BACKENDS
        runners |= {name: functools.partial(decode, backend=name) for name in _SLOW_BACKENDS}

    def jpeg() -> None:
        for decoder in decoders:
            decoder()

    times = race({"jpeg": jpeg} | runners | kept, rounds)
    shares = _thread_times(
        {"cpu": functools.partial(decode, backend="cpu", threads=1)} | kept, rounds
    )
    for name in names:
        row: dict[str, Any] = {"device": name, "seconds": times[name], "jpeg": times["jpeg"]}
        if name.startswith(GPU_BACKENDS):
            row["on_device"] = times[f"{name} kept"]
            row["thread"], row["cpu_thread"] = shares[f"{name} kept"], shares["cpu"]
            row["traffic"] = _median([_traffic(name, job, files) for _ in range(min(rounds, 3))])
        yield row


def _thread_times(runners: dict[Any, Callable[[], object]], rounds: int) -> dict[Any, float]:
    """Return the median CPU time of the calling thread in each, with that to free the result."""
    times = collections.defaultdict(list)
    for _ in range(rounds):
        for name, run in runners.items():
            start = time.thread_time()
            run()
            times[name].append(time.thread_time() - start)
    return {name: statistics.median(values) for name, values in times.items()}


def data_set(device: str, rounds: int, count: int = 256) -> list[dict[str, Any]]:
    """Return the calling thread's seconds for a file, in a colour batch with no two sizes alike."""
    photos, across = itertools.cycle(map(corpus.square, _untuned())), math.isqrt(count)
    files = [fernboard.encode(next(photos)[n // across :, n % across :]) for n in range(count)]
    limits = itertools.count(MAX_PIXELS + 1)  # Plans are kept by their options too
    runners = {}
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{n}.fern") for n in range(count)]
        for path, data in zip(paths, files, strict=True):
            path.write_bytes(data)
        for name, options in (
            ("thread", {"device": device, "on_device": True}),
            ("cpu_thread", {"backend": "cpu", "threads": 1}),
        ):
            decode = functools.partial(fernboard.decode_batch, size=(224, 224), **options)
            runners |= {
                ("Bytes, of sizes that are known", name): functools.partial(decode, files),
                ("Paths, likewise", name): functools.partial(decode, paths),
                ("Bytes, of new sizes", name): lambda own=decode: own(
                    files, max_pixels=next(limits)
                ),
            }
        times = _thread_times(runners, rounds)
    rows = collections.defaultdict(dict)
    for (job, name), seconds in times.items():
        rows[job][name] = seconds / count
    return [{"job": job} | row for job, row in rows.items()]


def _executor(device: str) -> Executor:
    return gpus.named(*DecodeOptions(device=device).choice[:2]).executor()


def _traffic(device: str, job: Job, files: Sequence[bytes]) -> Traffic:
    options, traffic = DecodeOptions(size=job.size), Traffic()
    shape = shape_of(files[0], options)
    plans, _ = gather(files, True, options, shape)
    _executor(device).decode(plans, (len(files), *shape), True, traffic)
    return traffic


def _median(calls: Sequence[Traffic]) -> dict[str, float]:
    return {
        field.name: statistics.median_low(getattr(call, field.name) for call in calls)
        for field in dataclasses.fields(Traffic)
    }


def bytes_moved(device: str, job: Job) -> dict[str, Any]:
    """Return the bytes that a job writes in device memory, for each pixel of its result.

    Those of the scratch are counted: the sectors that each launch changes.
    """
    files = _batch(job._replace(count=len(_files(job.side, job.is_colour))))[0]
    executor = _executor(device)
    traffic = _traffic(device, job, files)  # so that the scratch is there
    driver, staging, (scratch, size) = (
        executor.driver,
        executor._staging,
        executor._buffers["scratch"],
    )
    before, written = np.full(size - size % SECTOR, 0x5B, np.uint8), collections.Counter()
    with driver.current(False):
        driver.wait(staging.send([before], scratch)[-1])

    def launch(kernel: str, *rest: Any, real: Any = driver.launch) -> Any:
        done, after = real(kernel, *rest), np.empty_like(before)
        driver.submit()
        staging.fetch(after, scratch, done)
        is_level = not kernel.endswith(("fill", "parse", "maps"))
        written["levels" if is_level else "symbols"] += (
            (before != after).reshape(-1, SECTOR).any(1).sum()
        )
        before[:] = after
        return done

    driver.launch = launch
    try:
        result = fernboard.decode_batch(files, size=job.size, device=device)
    finally:
        del driver.launch
    counts = {key: int(count) * SECTOR for key, count in written.items()}
    counts |= {"files": traffic.bytes_up, "result": result.size}
    pixels = len(files) * result.shape[1] * result.shape[2]
    return {"job": str(job)} | {key: count / pixels for key, count in counts.items()}


def resources() -> dict[str, dict[str, compilers.Resources]]:
    """Return what the kernels take, by each compiler that is installed."""
    found = {}
    for name, build in _COMPILERS.items():
        with contextlib.suppress(ImportError, FileNotFoundError):
            if "AMD" not in name or compilers.amd_command():
                found[name] = build().kernels
    return found
