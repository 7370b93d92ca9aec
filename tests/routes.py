"""Every way in which a picture's file may reach us, for tests that all of them give one picture."""

import contextlib
import gzip
import io
import struct
import tempfile
import zlib
from pathlib import Path

import numpy as np
from PIL import Image

from fernboard.core.checks import MAX_PIXELS
from fernboard.images.read import read_picture
from fernboard.video.footage import InputOptions
from fernboard.video.inputs import open_input


class Pipe(io.RawIOBase):
    """It cannot seek, and gives a little at a time."""

    def __init__(self, data):
        self._rest = io.BytesIO(data)

    def readable(self):
        return True

    def readinto(self, buffer):
        return self._rest.readinto(memoryview(buffer)[:1000])


def ramp(height=20, width=27):
    """Return RGB pixels that are unlike any turn or mirror of themselves, with black and white."""
    y, x = np.mgrid[:height, :width]
    pixels = np.dstack([x / (width - 1), y / (height - 1), (x + 2 * y) / (width + 2 * height - 3)])
    return np.rint(255 * pixels).astype(np.uint8)


def saved(image, format, **options):
    image = image if isinstance(image, Image.Image) else Image.fromarray(image)
    image.save(stream := io.BytesIO(), format, **options)
    return stream.getvalue()


def png(samples, depth, kind, *chunks):
    """Return a PNG of samples in the shape (height, width[, channels]), with other chunks."""
    rows = np.asarray(samples).reshape(len(samples), -1)
    bits = rows[..., None] >> np.arange(depth)[::-1] & 1
    data = np.pad(np.packbits(bits.reshape(len(rows), -1), axis=1), ((0, 0), (1, 0)))
    head = struct.pack(">2I5B", len(samples[0]), len(rows), depth, kind, 0, 0, 0)
    every = (b"IHDR", head), *chunks, (b"IDAT", zlib.compress(data.tobytes())), (b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(f">I4s{len(body)}sI", len(body), name, body, zlib.crc32(name + body))
        for name, body in every
    )


def read(data, as_stored=False):
    return read_picture(io.BytesIO(data), MAX_PIXELS, as_stored)


def by_file(data):
    """Yield the Picture from a path, open files and a pipe, for the API and for the command."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "50%d.in")).write_bytes(data)
        (packed := Path(folder, "in.gz")).write_bytes(gzip.compress(data))
        with gzip.open(packed) as unpacking:
            for source in (path, io.BytesIO(data), Pipe(data), unpacking):
                yield read_picture(source, MAX_PIXELS)
        for source in (path, Pipe(data)):
            with open_input(source, InputOptions(None, MAX_PIXELS)) as found:
                yield found


def by_pillow(data):
    """Yield the Picture from an image as it is opened; and as `save` sees it, its file closed."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "in")).write_bytes(data)
        for source in (path, io.BytesIO(data)):
            with contextlib.closing(Image.open(source)) as image:
                yield read_picture(image, MAX_PIXELS)
        with Image.open(path) as image:
            image.load()
        yield read_picture(image, MAX_PIXELS)


def check(data, expected, within=0, deep=False, pillow=True):
    """Assert that each route gives these pixels, and knows whether they are exact."""
    for number, picture in enumerate([*by_file(data), *(by_pillow(data) if pillow else ())]):
        assert picture.pixels.shape == np.atleast_3d(expected).shape, f"route {number}"
        error = np.abs(picture.pixels.astype(float) - np.atleast_3d(expected)).max()
        assert error <= within and bool(picture.converted) == deep, f"route {number}"
