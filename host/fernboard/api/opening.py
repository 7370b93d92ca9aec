"""Opens a source as what its content shows it to be: pictures, a signal or global systems."""

import contextlib
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from fernboard.api.dispatch import Kind, decoder_for
from fernboard.core.checks import FOR_CODES, FOR_SYSTEMS, refuse_options
from fernboard.core.code import Code, ModelRecord
from fernboard.core.errors import FernError
from fernboard.core.files import FilePath, naming, path_of
from fernboard.formats.fern.container import HEADER, is_signal
from fernboard.formats.fern.signature import SIGNATURE
from fernboard.formats.reader import NOT_A_PICTURE, Reader
from fernboard.formats.source import Access, Stored, is_stored

if TYPE_CHECKING:
    from fernboard.ifs.system import System

Source: TypeAlias = "Code | System | Stored"


class Opened(NamedTuple):
    """A source, and what it holds: a Reader of pictures, a Signal, or a Catalogue of systems."""

    kind: Kind
    content: Any

    def close(self) -> None:
        if self.kind is Kind.PICTURE:  # the others have been read whole
            self.content.close()

    def load(self, frame: int | None, name: str | None) -> Any:
        """Return the Code, Signal or System that the options of `load` choose."""
        if self.kind is Kind.SYSTEM:
            refuse_options("a .fern file", frame=frame)
            return self.content.system(name)
        refuse_options(FOR_SYSTEMS, name=name)
        if self.kind is Kind.SIGNAL:
            refuse_options("a picture or a clip", frame=frame)
            return self.content
        return Code(self.content.only() if frame is None else self.content.code(frame))


def open_source(source: object, max_pixels: int, partial: bool = False) -> Opened:
    """Open a file, or wrap what has been loaded from one. The caller closes the result."""
    if not is_stored(source):
        return _wrapped(source, max_pixels)
    if isinstance(source, str) and ":" in source:
        from fernboard.ifs.catalogue import Catalogue

        if found := Catalogue.built_in(source):
            return Opened(Kind.SYSTEM, found)
    path = path_of(source)
    with naming(path), contextlib.ExitStack() as stack:
        access = stack.enter_context(contextlib.closing(Access(source)))
        if not SIGNATURE.startswith(access.read(0, len(SIGNATURE))):
            return _ifs_file(access, path, max_pixels)
        if is_signal(access.read(0, HEADER.size)):
            from fernboard.models.signals.signal_file import read_signal

            return Opened(Kind.SIGNAL, read_signal(access.read(0, access.size), max_pixels))
        stack.pop_all()
    return Opened(Kind.PICTURE, Reader(source, max_pixels, read_model, access, partial=partial))


def open_drawable(source: object, max_pixels: int) -> Opened:
    """Do the same, but refuse a signal."""
    if (found := open_source(source, max_pixels)).kind is Kind.SIGNAL:
        with naming(path_of(source)):
            raise FernError(NOT_A_PICTURE)
    return found


def open_pictures(source: object, max_pixels: int, job: str) -> Reader:
    """Do the same for a job that a global system is no use for either."""
    kind, reader = open_drawable(source, max_pixels)
    if kind is Kind.SYSTEM:
        with naming(path_of(source)):
            raise FernError(f"{job} is only for {FOR_CODES}, and this is a global system")
    return reader


def read_model(*frame: Any) -> ModelRecord:
    """The `ModelReader` that readers are given. It imports the models only when one turns up."""
    from fernboard.models.pictures import model_file

    return model_file.read_model(*frame)


def _wrapped(loaded: object, max_pixels: int) -> Opened:
    decoder = decoder_for(loaded)
    if decoder.kind is Kind.PICTURE:
        return Opened(Kind.PICTURE, Reader(decoder.loaded, max_pixels, read_model))
    if decoder.kind is Kind.SIGNAL:
        return Opened(Kind.SIGNAL, loaded)

    from fernboard.ifs.catalogue import Catalogue

    return Opened(Kind.SYSTEM, Catalogue.of(decoder.loaded))


def _ifs_file(access: Access, path: FilePath | None, max_pixels: int) -> Opened:
    from fernboard.ifs.detection import read_ifs

    code, catalogue = read_ifs(access, path, max_pixels)
    if code is None:
        return Opened(Kind.SYSTEM, catalogue)
    return Opened(Kind.PICTURE, Reader(code, max_pixels, read_model, path=path))
