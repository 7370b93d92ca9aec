"""Tells a run of pictures, one straight after another as FFmpeg pipes them, from a single one."""

import re
from typing import IO

from fernboard.images.readers import pillow

_CHUNK = 1 << 20
_END_OF_JPEG = rb"\xff\xd9[\0\xff]{0,64}"
_HEADS = {"PNG": 33, "BMP": 26, "QOI": 14}  # the bytes that every picture of a run begins with


def is_run(stream: IO[bytes]) -> bool:
    """Say whether a second picture like the first follows it."""
    stream.seek(0)
    start = stream.read(256)
    if header := re.match(rb"(?s)P7\n.*?ENDHDR\n", start):
        return _is_found(re.escape(header[0]), stream, header.end())
    if not re.match(rb"\xff\xd8\xff|\x89PNG|BM|P[4-6]\s|qoif", start):
        return False
    if (image := pillow.opened(stream)) is None or not image.tile:
        return False
    after, name = stream.tell(), str(image.format)  # its header, which may hold a thumbnail
    stream.seek(0)
    if name == "JPEG" and "mp" not in image.info:  # else a preview or a gain map follows
        # Cameras may also put a smaller picture there, without a word.
        sides = re.escape(image.height.to_bytes(2) + image.width.to_bytes(2))
        again = _END_OF_JPEG + rb"\xff\xd8\xff.{0,4096}?\xff[\xc0-\xc2]..\x08" + sides
    elif name in (*_HEADS, "PPM"):
        again = re.escape(stream.read(_HEADS.get(name, image.tile[0].offset)))
    else:
        return False
    return _is_found(again, stream, after)


def _is_found(again: bytes, stream: IO[bytes], after: int) -> bool:
    stream.seek(after)
    data, pattern = b"", re.compile(again, re.DOTALL)
    while more := stream.read(_CHUNK):
        if pattern.search(data := data[-8192:] + more):
            return True
    return False
