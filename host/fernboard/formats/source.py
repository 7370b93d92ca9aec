"""Reads any part of a file, wherever the file is, without holding all of it."""

import contextlib
import os
import stat
import threading
import weakref
from pathlib import Path
from typing import IO, TypeGuard

from fernboard.core.checks import MAX_TEXT
from fernboard.core.files import FilePath
from fernboard.core.open_files import can_seek, reading, spooled, unreadable
from fernboard.formats.fern.container import HEADER, check_signature
from fernboard.formats.fern.signature import SIGNATURE
from fernboard.formats.mars.header import Header

Stored = bytes | bytearray | memoryview | FilePath | IO[bytes]

_SMALL = 1 << 22  # bytes
_BYTES_OR_TEXT = bytes, str, bytearray, memoryview


def is_stored(source: object) -> TypeGuard[Stored]:
    """Say whether a source is a file in some form, and so has yet to be read."""
    return (
        isinstance(source, _BYTES_OR_TEXT)
        or hasattr(source, "read")
        or hasattr(source, "__fspath__")
    )


def small_file(path: FilePath) -> bytes:
    """Return all of a small, ordinary file; or nothing, to leave it and any error to `Access`.

    To make a Path would take as long as the reading.
    """
    try:
        facts = os.stat(path)  # noqa: PTH116
        if not stat.S_ISREG(facts.st_mode) or facts.st_size > _SMALL:
            return b""
        with open(path, "rb", buffering=0) as stream:  # noqa: PTH123
            return stream.read(facts.st_size + 1)
    except (OSError, ValueError):
        return b""


class Access:
    """Threads may share one. It closes only what it has opened itself."""

    def __init__(self, source: Stored) -> None:
        self._owned = contextlib.ExitStack()
        self.close = weakref.finalize(self, self._owned.close)
        self._lock = threading.Lock()
        self._data: bytes | None = None
        if isinstance(source, bytes | bytearray | memoryview):
            self._data = bytes(source)
            self.size = len(self._data)
            return
        if isinstance(source, str | os.PathLike):
            stream: IO[bytes] = self._owned.enter_context(Path(source).open("rb", buffering=0))  # noqa: SIM115
        else:
            stream = source
        with reading(stream):
            if not can_seek(stream):
                start = read_fully(stream, HEADER.size)
                if not start.startswith(SIGNATURE):  # either kind of .ifs file has a limit
                    most = max(MAX_TEXT, Header.read(start).most_bytes)
                    self._data = start + read_fully(stream, most)
                    self.size = len(self._data)
                    return
                check_signature(start)
                stream = self._owned.enter_context(spooled(start, stream))
            self._stream, self._start = stream, stream.tell()
            stream.seek(0, os.SEEK_END)
            self.size = stream.tell() - self._start
        # Forked processes share a file's position, so a file of our own is read without it.
        self._positioned = stream is not source and hasattr(os, "pread")

    def read(self, at: int, count: int) -> bytes:
        """Return so many bytes from a place in the file, or fewer at its end."""
        if self._data is not None:
            return self._data[at : at + count]
        try:
            if self._positioned:
                return os.pread(self._stream.fileno(), count, at)
            with self._lock:
                self._stream.seek(self._start + at)
                return read_fully(self._stream, count)
        except (OSError, ValueError) as error:
            raise unreadable(error) from error


def read_fully(stream: IO[bytes], count: int) -> bytes:
    """Return so many bytes, or fewer at the end. A pipe may give them a few at a time."""
    data = stream.read(count)
    if len(data) == count or not data:
        return data
    gathered = bytearray(data)
    while len(gathered) < count and (more := stream.read(count - len(gathered))):
        gathered += more
    return bytes(gathered)
