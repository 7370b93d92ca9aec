"""Where speed and quality pull apart: the encoder's tolls for a node and for a map."""

import functools
import statistics
from collections.abc import Mapping, Sequence
from typing import Any
from unittest import mock

import numpy as np
import photos
import speed

import fernboard
from fernboard.cli.tables import markdown
from fernboard.diagnostics.peers import jpeg_decoder
from fernboard.diagnostics.timing import race
from fernboard.encoder.pyramid.tunings import TUNINGS
from fernboard_kernels.plan import Pixels

_USUAL = TUNINGS["visual"][0]
TOLLS = (0.0, 0.0), (_USUAL.node_toll, 0.0), (_USUAL.node_toll, _USUAL.map_toll), (8.0, 30.0)


def measure(pictures: Mapping[str, Pixels], rounds: int) -> list[dict[str, Any]]:
    """Return, for each pair of tolls, the mean maps, score and time against JPEG."""
    found: dict[tuple[float, float], list[list[float]]] = {tolls: [] for tolls in TOLLS}
    for pixels in pictures.values():
        files = {}
        for node, one_map in TOLLS:
            tuning = _USUAL._replace(node_toll=node, map_toll=one_map)
            with mock.patch.dict(TUNINGS, visual=(tuning, tuning)):
                files[node, one_map] = fernboard.encode(pixels, bpp=speed.BPP)
        decode = functools.partial(fernboard.decode, backend="cpu", threads=1)
        runners = {str(tolls): functools.partial(decode, data) for tolls, data in files.items()}
        times = race(runners | {"jpeg": jpeg_decoder(speed.rival_files(pixels)[1], True)}, rounds)
        for tolls, data in files.items():
            score = photos.scores(*(np.dstack([each] * 3) for each in (pixels, decode(data))), [0])[
                0
            ]
            found[tolls].append(
                [fernboard.info(data)["maps"], score, times[str(tolls)] / times["jpeg"]]
            )
    means = {tolls: map(statistics.fmean, zip(*rows, strict=True)) for tolls, rows in found.items()}
    return [
        {"tolls": tolls} | dict(zip(("maps", "score", "time"), own, strict=True))
        for tolls, own in means.items()
    ]


def table(rows: Sequence[Mapping[str, Any]]) -> str:
    return markdown(
        ["Bits for a node", "For a map", "Maps", "SSIMULACRA 2", "Time against JPEG"],
        (
            [
                *(f"{toll:g}" for toll in row["tolls"]),
                round(row["maps"]),
                f"{row['score']:.1f}",
                f"{row['time']:.2f}x",
            ]
            for row in rows
        ),
    )
