"""Checks the container of a version 2 picture and finds its tiles, in SIMD code."""

from fernboard.core.code import Layout
from fernboard.decoder.fastpath.batches import NOT_FOR_US, check_header, header_ends
from fernboard.formats.fern import container, pyramid_file
from fernboard.formats.fern.checksum import crc32
from fernboard.formats.fern.container import CHECKSUM, HEADER
from fernboard.formats.fern.fields import vector_varint
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.simd import (
    Memory,
    Record,
    Value,
    Variable,
    as_long_as,
    fields,
    give_up,
    span,
    subroutine,
)

# What is known of a file: nothing; all, as it has been loaded; or that its profile would inflate.
UNSEEN, LOADED, HAS_PROFILE = range(3)
_SECTIONS = len(pyramid_file.SECTION_LEVELS)
# What a header says of the file.
FORM = fields(
    "start finish"  # the header's first and last eight bytes
    " planes first second third"  # the number of each section's first tile
    " tiles"
)
_FIRSTS = (FORM.names or ()).index("first")


def form_of(header: bytes, layout: Layout) -> tuple[int, ...]:
    tiles = pyramid_file.section_tiles(layout.width, layout.height)
    return *header_ends(header), layout.channels, *tiles


@subroutine
def check_file(form: Memory, data: Memory, length: Value, known: Value, tiles: Memory) -> Value:
    """Write a Stream's tiles, over zeros, and return its head; or 0, to decline the file."""
    spans, firsts = form.local(2 * (1 + _SECTIONS)), form.after(_FIRSTS)
    give_up(_find_records(Record.of(form, FORM, 0), data, length, known, spans) != 0)
    for number in span(0, length.like(_SECTIONS)):
        section = spans[number * 2 + 2], spans[number * 2 + 3]
        own = tiles.after(firsts[number] * 2), firsts[number + 1] - firsts[number]
        give_up(pyramid_file.find_tiles(data, length, *section, *own) != 0)
    return spans[0] + 1


@subroutine
def _find_records(
    picture: Record, data: Memory, length: Value, known: Value, spans: Memory
) -> Value:
    """Note where the head and each section start and end, in a lossy file that has no more.

    One that is loaded has been checked, and may have a profile or other records before them.
    """
    give_up(length < HEADER.size, NOT_FOR_US)
    check_header(picture, data)
    at, checked, found = (Variable(length.like(n)) for n in (HEADER.size, 0, 0))
    with as_long_as(data.builder, lambda: found.get() <= _SECTIONS):
        size, first = vector_varint(data, at.get() + 1, length)
        end = first + size + CHECKSUM
        give_up(end > length, NOT_FOR_US)
        tag = (found.get() == 0).choose(pyramid_file.HEAD, pyramid_file.SECTION)
        is_wanted = data.unsigned(at.get()) == tag
        with (known != LOADED).holds():
            is_sound = crc32(data.after(checked.get()), end - checked.get()) == container.SOUND
            is_profile = (known == HAS_PROFILE) & (checked.get() == 0)
            give_up(~((is_wanted | is_profile) & is_sound), NOT_FOR_US)
        spans.store(found.get() * 2, first)
        spans.store(found.get() * 2 + 1, first + size)
        found.add(is_wanted.choose(1, 0))
        at.set(end)
        checked.set(end)
    head = data.after(spans[0])
    give_up(spans[1] - spans[0] != picture.planes * syntax.HEAD_BYTES + 1, NOT_FOR_US)
    give_up((at.get() != length) | (head[0] != 0), NOT_FOR_US)
    for plane in span(0, picture.planes):
        give_up(head.unsigned(plane * syntax.HEAD_BYTES + 1) > pyramid_file.PLANE_FLAGS, NOT_FOR_US)
    return length.like(0)
