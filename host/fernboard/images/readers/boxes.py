"""Walks the boxes that HEIF, AVIF, MP4 and JPEG 2000 files are made of (ISO/IEC 14496-12)."""

import os
import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

_MOST_BYTES = 1 << 24  # of a box that is read whole: a profile or a table, and never the samples


class Box(NamedTuple):
    stream: IO[bytes]
    name: bytes
    start: int  # of its content
    end: int

    @classmethod
    def file(cls, stream: IO[bytes]) -> "Box":
        return cls(stream, b"", 0, stream.seek(0, os.SEEK_END))

    def read(self, most: int = _MOST_BYTES) -> bytes:
        self.stream.seek(self.start)
        return self.stream.read(min(self.end - self.start, most))

    def children(self) -> Iterator["Box"]:
        at = self.start + 4 * (self.name == b"meta")  # which has a version and flags
        while at + 8 <= self.end:
            self.stream.seek(at)
            size, name, long = struct.unpack(">I4sQ", self.stream.read(16).ljust(16, b"\0"))
            head, size = (16, long) if size == 1 else (8, size or self.end - at)
            if size < head:
                return
            yield Box(self.stream, name, min(at + head, self.end), min(at + size, self.end))
            at += size

    def find(self, *path: bytes) -> "Box":
        """Return the first box on a path of names; if there is none, an empty one with no name."""
        found = next((box for box in self.children() if box.name == path[0]), None)
        if found is None:
            return Box(self.stream, b"", 0, 0)
        return found.find(*path[1:]) if path[1:] else found
