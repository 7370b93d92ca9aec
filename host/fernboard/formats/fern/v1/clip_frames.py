"""Writes a key frame of version 1, as every frame of a classic clip is."""

from collections.abc import Sequence

from fernboard.core.code import (
    Layout,
)
from fernboard.formats.fern import container
from fernboard.formats.fern.clip_records import KEY, MARK
from fernboard.formats.fern.container import (
    join_planes,
    record,
)
from fernboard.formats.fern.fields import varint
from fernboard.formats.fern.v1.frames import kind_byte


def key_frame(number: int, kind: str, layout: Layout, planes: Sequence[bytes]) -> bytes:
    flags = kind_byte(kind, layout, planes) | container.HALF_CHROMA * layout.half_chroma
    return record(KEY, MARK + varint(number) + bytes([flags]) + join_planes(planes))
