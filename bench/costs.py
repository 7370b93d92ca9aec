"""What large pictures and new processes cost. Memory is read from Linux's /proc."""

import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import corpus
from tables import figure

import fernboard
from fernboard.cli.tables import markdown
from fernboard.diagnostics.peers import jpeg_decoder, jpeg_of_size, pillow_bytes
from fernboard.diagnostics.timing import race

SIZES = (400, 300), (1265, 949), (4000, 3000)  # each has ten times the pixels of the last
_JOBS = "encode", "decode"


def _memory(field: str) -> int:
    found = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    assert found
    return 1024 * int(found[1])


def _peak(job: str, given: Any) -> tuple[int, int]:
    """Return the peak of this process's memory during a job, and what it held before."""
    fernboard.decode(fernboard.encode(corpus.colour()[:64, :64]), backend="cpu")
    Path("/proc/self/clear_refs").write_text("5")  # which resets the peak
    before = _memory("VmRSS")
    fernboard.encode(given) if job == "encode" else fernboard.decode(given, backend="cpu")
    return _memory("VmHWM"), before


def _in_new_process(job: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def growth(rounds: int) -> list[dict[str, Any]]:
    """Return the times and memory for colour pictures of each size, with default settings."""
    pictures = {size: corpus.colour_mosaic(*size) for size in SIZES}
    files = {size: fernboard.encode(pixels) for size, pixels in pictures.items()}
    encoders, decoders = {}, {}
    for size, pixels in pictures.items():
        encoders[f"encode {size}"] = lambda own=pixels: fernboard.encode(own)
        encoders[f"webp {size}"] = lambda own=pixels: pillow_bytes(own, "WEBP")
        decoders[f"decode {size}"] = lambda own=files[size]: fernboard.decode(own, backend="cpu")
        decoders[f"jpeg {size}"] = jpeg_decoder(jpeg_of_size(pixels, len(files[size])), grey=False)
    times = race(encoders, 3) | race(decoders, rounds)
    rows = []
    for size in SIZES:
        row = {"size": size} | {job: times[f"{job} {size}"] for job in (*_JOBS, "webp", "jpeg")}
        for job, given in zip(_JOBS, (pictures[size], files[size]), strict=True):
            peak, before = _in_new_process(_peak, job, given)
            row |= {f"{job}_peak": peak, f"{job}_memory": peak - before}
        rows.append(row)
    return rows


def starting(rounds: int) -> dict[str, float]:
    """Return the seconds that whole commands take. The peer only imports Numba."""
    with tempfile.TemporaryDirectory() as folder:
        # An install has its bytecode already, which a checkout may not be allowed to write.
        settings = {"NUMBA_CACHE_DIR": folder, "PYTHONPYCACHEPREFIX": folder}
        environment = os.environ | settings | {"PYTHONDONTWRITEBYTECODE": ""}
        Path(folder, "in.fern").write_bytes(fernboard.encode(corpus.colour()[:256, :256]))

        def command(*words: str) -> Callable[[], object]:
            return lambda: subprocess.run(
                [sys.executable, *words],
                cwd=folder,
                env=environment,
                capture_output=True,
                check=True,
            )

        decode = command("-m", "fernboard", "decode", "in.fern", "out.png")
        others = {
            "help": command("-m", "fernboard", "--help"),
            "numba": command("-c", "import numba"),
        }
        times = race({"warm": decode, **others}, rounds)
        for kernel in Path(folder).rglob("*.kernel"):
            kernel.unlink()
        start = time.perf_counter()
        decode()
        return times | {"cold": time.perf_counter() - start}


def figures(rows: Sequence[Mapping[str, Any]], start: Mapping[str, float]) -> list[dict[str, Any]]:
    result = [
        figure("Encoding 12 megapixels of colour", [rows[-1]["encode"]], " s"),
        figure("Its process's peak memory", [rows[-1]["encode_peak"] / 1e9], " GB"),
    ]
    for job in _JOBS:
        for key, what in ((job, "time"), (f"{job}_memory", "memory")):
            ratio = rows[-1][key] / rows[-2][key]
            result.append(figure(f"From 1.2 to 12 megapixels: {what} to {job}", [ratio], "x"))
    return [
        *result,
        figure("`fernboard --help`", [start["help"]], " s"),
        figure("`fernboard decode` of 256x256 colour", [start["warm"]], " s"),
        figure("The same, the first time", [start["cold"]], " s"),
    ]


def growth_table(rows: Sequence[Mapping[str, Any]]) -> str:
    return markdown(
        ["Picture", "Encode (s)", "Against WebP", "MB", "Decode (ms)", "Against JPEG", "MB"],
        (
            [
                "{}x{}".format(*row["size"]),
                f"{row['encode']:.2f}",
                f"{row['encode'] / row['webp']:.1f}x",
                f"{row['encode_memory'] / 1e6:.1f}",
                f"{row['decode'] * 1e3:.2f}",
                f"{row['decode'] / row['jpeg']:.2f}x",
                f"{row['decode_memory'] / 1e6:.1f}",
            ]
            for row in rows
        ),
    )
