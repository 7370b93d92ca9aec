"""The frame of a version 1 file: its kind, its planes and any residuals."""

from collections.abc import Callable, Sequence

from fernboard.core.code import (
    CodeRecord,
    Layout,
    ModelRecord,
    Outline,
    Planes,
    Record,
    Residuals,
    Table,
    Terms,
)
from fernboard.core.errors import FernError
from fernboard.core.option_values import PICTURE_MODELS
from fernboard.formats.fern.ans import ENTRIES, TABLES
from fernboard.formats.fern.container import (
    _START,
    CHECKSUM,
    FRAME,
    HEADER,
    PROFILE,
    STILL,
    TOO_LONG,
    Sizes,
    check_record,
    check_signature,
    check_skippable,
    join_planes,
    newer,
    opening,
    plane_spans,
    profile_records,
    read_header,
    read_profile,
)
from fernboard.formats.fern.fields import NO_MEMORY, invalid, read_varint
from fernboard.formats.fern.residual import read_residual
from fernboard.formats.fern.v1.classic import read_classic, read_terms
from fernboard.formats.fern.v1.native_reader import read_native

KINDS = ("native", "classic", *PICTURE_MODELS)  # by their number in a frame
NATIVE = KINDS.index("native")
LOSSLESS = 16  # a bit beside the kind: a residual for each channel follows the planes
_READERS = (read_native, read_classic)
_MODELS = range(len(_READERS), len(KINDS))  # only a still picture has these kinds
# Reads a model's planes, which a higher layer defines: from its name, the layout, the file, where
# each plane starts and ends, and the ICC profile.
ModelReader = Callable[[str, Layout, bytes, list[tuple[int, int]], bytes | None], ModelRecord]


def write_fern(
    layout: Layout, kind: str, planes: Sequence[bytes], icc_profile: bytes | None = None
) -> bytes:
    """Return a whole still picture, given the bytes of its planes and of any residuals."""
    frame = bytes([kind_byte(kind, layout, planes)]) + join_planes(planes)
    return opening(layout, STILL, [*profile_records(icc_profile), (FRAME, frame)])


def kind_byte(kind: str, layout: Layout, planes: Sequence[bytes]) -> int:
    return KINDS.index(kind) | LOSSLESS * (len(planes) > layout.channels)


def read_fern(data: bytes, max_pixels: int, read_model: ModelReader) -> Record:
    """Return the code that a still picture holds."""
    return read_still(data, *read_container(data, max_pixels), read_model)


def read_code(data: bytes, max_pixels: int) -> CodeRecord:
    """Do the same for a picture that is known to hold no model."""
    layout, sizes, at, last, icc_profile = read_container(data, max_pixels)
    return read_frame(data[at], layout, sizes, data, at + 1, last, icc_profile)


def read_still(
    data: bytes,
    layout: Layout,
    sizes: Sizes,
    at: int,
    last: int,
    icc_profile: bytes | None,
    read_model: ModelReader,
) -> Record:
    """Do `read_fern`, given what `read_container` has found."""
    if at == last:
        raise invalid("the frame is empty")
    if data[at] in _MODELS:
        spans = plane_spans(data, at + 1, last, len(sizes))
        return read_model(KINDS[data[at]], layout, data, spans, icc_profile)
    return read_frame(data[at], layout, sizes, data, at + 1, last, icc_profile)


def read_frame(
    flags: int,
    layout: Layout,
    sizes: Sizes,
    data: bytes,
    at: int,
    last: int,
    icc_profile: bytes | None,
) -> CodeRecord:
    """Read the planes and residuals that fill `data[at:last]`, given the byte with their kind."""
    lossless = flags == NATIVE | LOSSLESS
    kind = NATIVE if lossless else flags
    if kind >= len(_READERS):
        raise newer(f"the file has a kind of code ({kind}) that is unknown here")
    spans = plane_spans(data, at, last, len(sizes) * (1 + lossless))
    try:
        planes = _read_planes(kind, sizes, data, spans)
        residuals: Residuals = ()
        for earlier, span in enumerate(spans[len(sizes) :]):
            residuals += (read_residual(data, *span, sizes[0], earlier),)
    except MemoryError:
        raise invalid(NO_MEMORY) from None
    return CodeRecord(KINDS[kind], layout, *planes, residuals, icc_profile, len(data))


def _read_planes(kind: int, sizes: Sizes, data: bytes, spans: list[tuple[int, int]]) -> Planes:
    outlines: tuple[Outline, ...] = ()
    tables: tuple[Table, ...] = ()
    steps: tuple[int, ...] = ()
    terms: tuple[Terms, ...] = ()
    for size, (start, end) in zip(sizes, spans, strict=False):
        fault, outline, table = _READERS[kind](ENTRIES, TABLES, data, start, end, *size)
        if fault:
            raise invalid(fault)
        outlines += (outline,)
        tables += (table,)
        steps += (data[start + 1] | data[start + 2] << 8,)
        if kind:
            terms += (read_terms(data, start),)
    return outlines, tables, steps, terms


def read_container(data: bytes, max_pixels: int) -> tuple[Layout, Sizes, int, int, bytes | None]:
    """Check all of a still picture but its planes.

    Return its layout, its planes' sizes, where its frame starts and ends, and its ICC profile.
    """
    at = HEADER.size
    if not data.startswith(_START) or len(data) < at:
        check_signature(data)
    icc_profile = None
    while True:
        length, start = read_varint(data, at + 1, len(data))
        end = start + length
        check_record(data, at, end, max_pixels)
        if data[at] == FRAME:
            break
        if data[at] == PROFILE:
            icc_profile = read_profile(data[start:end], icc_profile)
        else:
            check_skippable(data[at])
        at = end + CHECKSUM
    if end + CHECKSUM != len(data):
        raise FernError(TOO_LONG)
    return *read_header(data[: HEADER.size]), start, end, icc_profile
