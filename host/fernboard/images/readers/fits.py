"""FITS, whose signs, offsets and colour planes Pillow does not read (FITS Standard 4.0)."""

import math
import os
from typing import IO

import numpy as np

from fernboard.core.checks import check_storable
from fernboard.core.errors import FernError
from fernboard.images.raster import TURNS, Raster

SIGNATURES = (b"SIMPLE  =",)
_BLOCK, _CARD = 2880, 80
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}


def read_file(stream: IO[bytes], max_pixels: int) -> Raster:
    stream.seek(0)
    while True:
        cards = _header(stream)
        bits = int(cards["BITPIX"])
        axes = [int(cards[f"NAXIS{n + 1}"]) for n in range(int(cards["NAXIS"]))]
        if cards.get("ZIMAGE") == "T":
            raise FernError("it is a compressed FITS file, which is not read; run funpack on it")
        if len(axes) > 1 and min(axes) > 0 and cards.get("XTENSION", "IMAGE") == "IMAGE":
            break
        size = abs(bits) // 8 * (math.prod(axes) + int(cards.get("PCOUNT", 0))) * bool(axes)
        stream.seek(max(-(-size // _BLOCK), 0) * _BLOCK, os.SEEK_CUR)
    (width, height), planes = axes[:2], math.prod(axes[2:])
    check_storable(width, height, max_pixels)
    count = 3 if planes == 3 else 1
    length = abs(bits) // 8 * width * height * count
    if len(data := stream.read(length)) < length:
        raise FernError("the file is cut short")
    samples = np.moveaxis(np.frombuffer(data, _TYPES[bits]).reshape(count, height, width), 0, 2)
    zero, scale = (
        float(cards.get(*card).replace("D", "E")) for card in (("BZERO", "0"), ("BSCALE", "1"))
    )
    if bits > 8 and (zero, scale) == (2 ** (bits - 1), 1):  # so it spells unsigned samples
        samples = samples.astype(f"u{bits // 8}") ^ 1 << bits - 1
    elif (zero, scale) != (0, 1):
        samples = samples * scale + zero
    turn = TURNS[1 if cards.get("ROWORDER") == "TOP-DOWN" else 4]
    return Raster.of(samples, turn=turn, frames=planes // count)


def _header(stream: IO[bytes]) -> dict[str, str]:
    cards: dict[str, str] = {}
    while "END" not in cards:
        if len(block := stream.read(_BLOCK).decode("latin-1")) < _BLOCK:
            raise FernError("the FITS file is cut short, or has no picture")
        for at in range(0, _BLOCK, _CARD):
            cards[block[at : at + 8].strip()] = block[at + 9 : at + _CARD].split("/")[0].strip(" '")
    return cards
