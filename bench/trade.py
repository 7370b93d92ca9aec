"""Where speed and quality pull apart: the encoder's charge for a split, and `deblock`."""

import functools
import statistics
from collections.abc import Mapping, Sequence
from typing import Any
from unittest import mock

import quality
import speed

import fernboard
from fernboard.cli.tables import markdown
from fernboard.diagnostics.peers import jpeg, jpeg_decoder
from fernboard.diagnostics.timing import race
from fernboard.encoder.native import NativePlane
from fernboard.images.metrics import psnr
from fernboard_kernels.plan import Pixels

_USUAL = NativePlane._split_charge
SETTINGS = (0.0, False), (_USUAL, False), (5.0, False), (8.0, False), (_USUAL, True)


def measure(pictures: Mapping[str, Pixels], rounds: int) -> list[dict[str, Any]]:
    """Return, for each setting, the mean gain over JPEG and the mean time against it."""
    scores: list[list[dict[str, Any]]] = [[] for _ in SETTINGS]
    ratios: list[list[float]] = [[] for _ in SETTINGS]
    for pixels in pictures.values():
        peer = quality.curve(pixels, (jpeg(pixels, each) for each in range(1, 101)))
        runners = {"jpeg": jpeg_decoder(speed.rival_files(pixels)[1], grey=True)}
        for number, (charge, deblock) in enumerate(SETTINGS):
            decode = functools.partial(fernboard.decode, backend="cpu", threads=1, deblock=deblock)
            with mock.patch.object(NativePlane, "_split_charge", charge):
                rates = speed.BPP, *quality.GAIN_RATES
                timed, *scored = (fernboard.encode(pixels, bpp=rate) for rate in rates)
            scores[number] += [
                {"bpp": rate, "fernboard": psnr(pixels, decode(data)), "jpeg": peer(len(data))}
                for rate, data in zip(quality.GAIN_RATES, scored, strict=True)
            ]
            runners[str(number)] = functools.partial(decode, timed)
        times = race(runners, rounds)
        for number, own in enumerate(ratios):
            own.append(times[str(number)] / times["jpeg"])
    return [
        {"charge": charge, "deblock": deblock}
        | {"gain": quality.gain_over_jpeg(rows), "time": statistics.fmean(ratio)}
        for (charge, deblock), rows, ratio in zip(SETTINGS, scores, ratios, strict=True)
    ]


def table(rows: Sequence[Mapping[str, Any]]) -> str:
    def setting(row: Mapping[str, Any]) -> str:
        remark = ", with `--deblock`" if row["deblock"] else ", the default"
        return f"{row['charge']:g} bits" + remark * (row["charge"] == _USUAL)

    return markdown(
        ["Charge for a split", "Gain over JPEG", "Bytes to pixels, against it"],
        ([setting(row), f"{row['gain']:.2f} dB", f"{row['time']:.2f}x"] for row in rows),
    )
