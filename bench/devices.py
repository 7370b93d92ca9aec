"""Times every backend that is present, on batches of loaded codes, against libjpeg-turbo."""

import dataclasses
import functools
import statistics
from collections.abc import Iterator, Sequence
from typing import Any

import corpus
from speed import SIDES, rival_files

import fernboard
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.option_values import GPU_BACKENDS
from fernboard.decoder import execution, gpus
from fernboard.diagnostics.peers import jpeg_decoder
from fernboard.diagnostics.timing import race
from fernboard_kernels.gpu.executor import Traffic

_BATCHES = (1, 16, 256, 1024)
_MOST_PIXELS = 1024 * 256 * 256  # in one job
JOBS = [(side, n) for side in SIDES for n in _BATCHES if n * side * side <= _MOST_PIXELS]
_SLOW_BACKENDS = ("reference", "float")  # which are timed on a single small picture only


def measure(
    devices: Sequence[str], rounds: int, jobs: Sequence[tuple[int, int]] = JOBS
) -> Iterator[dict[str, Any]]:
    """Yield a row for each job and device. Times are in seconds, for the whole batch."""
    for side, count in jobs:
        pairs = _files(side)
        files, jpegs = zip(*(pairs[n % len(pairs)] for n in range(count)), strict=True)
        yield from (
            {"side": side, "batch": count} | row for row in _job(devices, files, jpegs, rounds)
        )


@functools.cache
def _files(side: int) -> list[tuple[bytes, bytes]]:
    pictures = corpus.headline().values() if side == 256 else [corpus.mosaic(side)]
    return [rival_files(pixels) for pixels in pictures]


def _job(
    devices: Sequence[str], files: Sequence[bytes], jpegs: Sequence[bytes], rounds: int
) -> Iterator[dict[str, Any]]:
    codes = [fernboard.load(data) for data in files]
    decoders = [jpeg_decoder(data, grey=True) for data in jpegs]
    decode = functools.partial(fernboard.decode_batch, codes)
    names = list(devices)
    runners = {name: functools.partial(decode, device=name) for name in names}
    for name in devices:
        if name.startswith(GPU_BACKENDS):
            runners[f"{name} kept"] = functools.partial(decode, device=name, on_device=True)
    if len(codes) == 1 and codes[0].width == SIDES[0]:
        names += _SLOW_BACKENDS
        runners |= {name: functools.partial(decode, backend=name) for name in _SLOW_BACKENDS}

    def jpeg() -> None:
        for decoder in decoders:
            decoder()

    times = race({"jpeg": jpeg} | runners, rounds)
    for name in names:
        row: dict[str, Any] = {"device": name, "seconds": times[name], "jpeg": times["jpeg"]}
        if name.startswith(GPU_BACKENDS):
            row["on_device"] = times[f"{name} kept"]
            row["traffic"] = _median([_traffic(name, codes) for _ in range(min(rounds, 3))])
        yield row


def _traffic(device: str, codes: Sequence[fernboard.Code]) -> Traffic:
    wanted = DecodeOptions(device=device)
    plans = [execution.plan(record_of(code), wanted) for code in codes]
    executor = gpus.named(wanted.choice.backend, wanted.choice.number).executor()
    traffic = Traffic()
    executor.decode(plans, (len(plans), *plans[0].shape), traffic=traffic)
    return traffic


def _median(calls: Sequence[Traffic]) -> dict[str, float]:
    return {
        field.name: statistics.median_low(getattr(call, field.name) for call in calls)
        for field in dataclasses.fields(Traffic)
    }
