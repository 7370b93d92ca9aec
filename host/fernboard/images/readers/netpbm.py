"""Netpbm: the depth of a PGM or PPM; and PAM and colour PFM, which Pillow does not read."""

import re
from typing import IO, Any

import numpy as np
from PIL import Image

from fernboard.core.checks import check_storable
from fernboard.core.errors import FernError
from fernboard.images.raster import DEEP, TURNS, Raster
from fernboard.images.readers import pillow

SIGNATURES = b"P7\nWIDTH", b"P7\nHEIGHT", b"P7\nTUPLTYPE", b"P7\n#", b"PF\n"
_LONGEST_HEADER = 1 << 16


def read(image: Image.Image, stream: IO[bytes]) -> Raster:
    fresh: Any = pillow.opened(stream)
    codec, _, _, arguments = fresh.tile[0]
    deep = codec.startswith("ppm") and image.mode != "1" and arguments[-1] > 255
    return pillow.raster(image)._replace(converted=DEEP * deep)


def read_file(stream: IO[bytes], max_pixels: int) -> Raster:
    stream.seek(0)
    start = stream.read(_LONGEST_HEADER)
    if header := re.match(rb"PF\s+([0-9]+)\s+([0-9]+)\s+(-?)\S+\s", start):
        kind = "<f4" if header[3] else ">f4"
        stream.seek(header.end())
        samples = _samples(stream, (int(header[2]), int(header[1]), 3), kind, max_pixels)
        return Raster.of(samples, turn=TURNS[4])  # its rows go up
    fields, end, _ = start.partition(b"\nENDHDR\n")
    tags = dict(re.findall(rb"(?m)^\s*([A-Z]+)[ \t]+(\S+)", fields))
    numbers = [tags.get(name, b"") for name in (b"HEIGHT", b"WIDTH", b"DEPTH", b"MAXVAL")]
    if not (end and all(map(bytes.isdigit, numbers))):
        raise FernError("the Netpbm header is damaged or cut short")
    height, width, depth, white = map(int, numbers)
    inks = tags.get(b"TUPLTYPE", b"").startswith(b"CMYK")
    if not (3 * inks < depth <= 4 + inks and 0 < white <= 0xFFFF):
        raise FernError(f"a PAM file of {depth} channels that go to {white} is not read")
    stream.seek(len(fields + end))
    samples = _samples(stream, (height, width, depth), "u1" if white < 256 else ">u2", max_pixels)
    return Raster(samples, "CMYK", white) if inks else Raster.of(samples, white=white)


def _samples(stream: IO[bytes], shape: tuple[int, int, int], kind: str, max_pixels: int) -> Any:
    check_storable(shape[1], shape[0], max_pixels)
    length = int(np.prod(shape)) * np.dtype(kind).itemsize
    if len(data := stream.read(length)) < length:
        raise FernError("the file is cut short")
    return np.frombuffer(data, kind).reshape(shape)
