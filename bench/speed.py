"""Decoding and encoding times. Each decoder races its peer in the same run."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import corpus

import fernboard
from fernboard.diagnostics.peers import jpeg_decoder, jpeg_of_size, pillow_bytes
from fernboard.diagnostics.timing import race
from fernboard_kernels.plan import Pixels
from fernboard_kernels.threads import available_cores, share

BPP, COLOUR_BPP = 0.43, 0.8
SIDES = (256, 512, 1024, 2048, 4096)
BATCH = 64


def rival_files(pixels: Pixels, bpp: float | None = BPP, **options: Any) -> tuple[bytes, bytes]:
    """Return a picture as a .fern file, and as the JPEG that is nearest in size."""
    data = fernboard.encode(pixels, bpp=bpp, **options)
    return data, jpeg_of_size(pixels, len(data))


def our_decoder(data: bytes, threads: int | None = 1) -> Callable[[], object]:
    return lambda: fernboard.decode(data, backend="cpu", threads=threads)


def against_webp(pixels: Pixels, rounds: int) -> float:
    """Return the time to encode on one thread, against Pillow's WebP. Both are as they come."""
    ours = functools.partial(fernboard.encode, pixels, threads=1)
    times = race({"webp": functools.partial(pillow_bytes, pixels, "WEBP"), "ours": ours}, rounds)
    return times["ours"] / times["webp"]


def large_picture(pixels: Pixels, rounds: int, **options: Any) -> dict[str, float]:
    """Return the time against libjpeg-turbo's, and what all cores gain: on it, and on one each."""
    data, jpeg = rival_files(pixels, **options)
    one, cores = our_decoder(data), available_cores()
    runners = {"jpeg": jpeg_decoder(jpeg, grey=False), "one": one, "all": our_decoder(data, None)}
    times = race(runners | {"apart": lambda: share(lambda *_: one(), cores)}, rounds)
    return {
        "bpp": 8 * len(data) / pixels[..., 0].size,
        "against_jpeg": times["one"] / times["jpeg"],
        "gain": times["one"] / times["all"],
        "gain_apart": cores * times["one"] / times["apart"],
    }


def against_jpeg(pixels: Pixels, rounds: int, **options: Any) -> float:
    """Return the time from bytes to pixels on one thread, against libjpeg-turbo's."""
    data, jpeg = rival_files(pixels, **options)
    ours = our_decoder(data)
    times = race({"jpeg": jpeg_decoder(jpeg, grey=pixels.ndim == 2), "ours": ours}, rounds)
    return times["ours"] / times["jpeg"]


def small_pictures(pictures: Mapping[str, Pixels], rounds: int) -> list[dict[str, Any]]:
    """Return, for each picture, the times in seconds on one thread."""
    return [{"picture": name} | _small(pixels, rounds) for name, pixels in pictures.items()]


def _small(pixels: Pixels, rounds: int) -> dict[str, Any]:
    data, jpeg = rival_files(pixels)
    classic = fernboard.encode(pixels, classic=True, block=8)
    # A Code keeps its latest Plan, so each method gets a Code of its own.
    first, second = fernboard.load(classic), fernboard.load(classic)
    one: dict[str, Any] = {"backend": "cpu", "threads": 1}
    times = race(
        {
            "jpeg": jpeg_decoder(jpeg, grey=True),
            "from_bytes": lambda: fernboard.decode(data, backend="cpu", threads=1),
            "pyramid": lambda: fernboard.decode(first, backend="cpu", threads=1),
            "iterate": lambda: fernboard.decode(second, method="iterate", iterations=8, **one),
        },
        rounds,
    )
    times |= race({"encode": lambda: fernboard.encode(pixels, bpp=BPP, threads=1)}, 5)
    return {"bytes": len(data), "jpeg_bytes": len(jpeg), **times}


def throughput(rounds: int, sides: tuple[int, ...] = SIDES) -> list[dict[str, Any]]:
    """Return times in seconds for grey squares, a colour picture and a batch."""
    rows = [one_picture(f"{side}x{side} grey", corpus.mosaic(side), rounds) for side in sides]
    rows.append(one_picture("600x400 colour", corpus.colour(), rounds))
    return [*rows, _batch(rounds)]


def one_picture(name: str, pixels: Pixels, rounds: int) -> dict[str, Any]:
    data, jpeg = rival_files(pixels)
    runners = {
        "jpeg": jpeg_decoder(jpeg, grey=pixels.ndim == 2),
        "from_bytes": lambda: fernboard.decode(data, backend="cpu", threads=1),
        "from_bytes_threaded": lambda: fernboard.decode(data, backend="cpu"),
    }
    return {"job": name, "pixels": pixels.shape[0] * pixels.shape[1]} | race(runners, rounds)


def _batch(rounds: int) -> dict[str, Any]:
    pairs = [rival_files(pixels) for pixels in corpus.headline().values()]
    pairs *= BATCH // len(pairs)
    files = [data for data, _ in pairs]
    jpegs = [jpeg_decoder(jpeg, grey=True) for _, jpeg in pairs]
    runners = {
        "jpeg": lambda: [decode() for decode in jpegs],
        "jpeg_threaded": lambda: share(
            lambda n, of: [each() for each in jpegs[n::of]], available_cores()
        ),
        "from_bytes": lambda: fernboard.decode_batch(files, backend="cpu", threads=1),
        "from_bytes_threaded": lambda: fernboard.decode_batch(files, backend="cpu"),
    }
    return {"job": f"batch of {BATCH}, 256x256", "pixels": BATCH * 256 * 256} | race(
        runners, rounds
    )
