import concurrent.futures

import numpy as np
import pytest
from kernels.simd.lanewise import ELEMENTS, INTEGERS, WIDTHS, lanes_of, operands

from fernboard_kernels.jit import kernel
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    INT64,
    Arena,
    Memory,
    Record,
    Value,
    simd_function,
    span,
    subroutine,
)
from fernboard_kernels.simd.allocation import borrowed, prefer_huge_pages


def through_the_stack(source, out, lanes):
    room = source.local(lanes + 1)
    room.store(1, source.load(3, lanes))
    out.store(0, room.opaque().load(1, lanes))


def gather(source, out, lanes):
    out.store(0, source.gather(source.address.constant(INT32, [70, 3, 3, 41]), lanes))


def instead(source, out, lanes):
    for number in range(2):
        chosen = source.instead(source.address.number(number).opaque() == 0, source.after(9))
        out.store(number * lanes, chosen.load(0, lanes))


def cleared(source, out, lanes):
    out.store(0, source.load(0, 2 * lanes + 2))
    out.after(1).clear(lanes)


def prefetched(source, out, lanes):
    source.prefetch(lanes)
    out.store(0, source.first(lanes).load(0, lanes))


# Each writes at the start of `out`, which NumPy's twin gives; the rest must stay as it was.
CASES = {
    "load and store": (
        lambda source, out, n: out.store(1, source.load(5, n)),
        lambda source, n: [99, *source[5 : 5 + n]],
    ),
    "an element": (lambda source, out, n: out.store(0, source[n]), lambda source, n: [source[n]]),
    "a constant": (lambda _, out, n: out.store(n, -5), lambda _, n: [99] * n + [-5]),
    "after": (
        lambda source, out, n: out.store(0, source.after(40).after(-3).load(0, n)),
        lambda source, n: source[37 : 37 + n],
    ),
    "view": (
        lambda source, out, n: out.store(
            0, source.view(INT8).after(3).view(out.element).load(0, n)
        ),
        lambda source, n: np.frombuffer(source, source.dtype, n, 3),
    ),
    "local": (through_the_stack, lambda source, n: source[3 : 3 + n]),
    "gather": (
        gather,
        lambda source, n: np.concatenate([source[at:][:n] for at in (70, 3, 3, 41)]),
    ),
    "instead": (instead, lambda source, n: [*source[:n], *source[9 : 9 + n]]),
    "copy_from": (
        lambda source, out, n: out.copy_from(source.after(2), source.address.like(n + 1)),
        lambda source, n: source[2 : 3 + n],
    ),
    "clear": (cleared, lambda source, n: [source[0], *[0] * n, *source[n + 1 : 2 * n + 2]]),
    "prefetch and first": (prefetched, lambda source, n: source[:n]),
    "from_address": (
        lambda source, out, n: out.store(
            0, Memory.from_address(source.address, out.element, n).load(0, n)
        ),
        lambda source, n: source[:n],
    ),
}
ROOM = 4 * 64 + 8


@pytest.fixture(scope="module", params=ELEMENTS)
def written(request):
    """Give the source, and what each case wrote at each width."""
    lane_type = request.param

    @simd_function
    def apply(source: Memory, out: Memory) -> None:
        for number, (width, (do, _)) in enumerate((w, c) for w in WIDTHS for c in CASES.values()):
            do(source, out.after(number * ROOM), lanes_of(lane_type, width))

    source = operands(lane_type)[1]
    out = np.full((len(WIDTHS), len(CASES), ROOM), 99, lane_type)
    kernel(lambda source, out: apply(source, out))(source, out)
    return source, out


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("name", CASES)
def test_an_access_gives_what_numpy_does_and_touches_nothing_else(written, name, width):
    source, out = written
    expected = np.full(ROOM, 99, source.dtype)
    start = CASES[name][1](source, lanes_of(source.dtype, width))
    expected[: len(start)] = start
    np.testing.assert_array_equal(out[WIDTHS.index(width), [*CASES].index(name)], expected)


@pytest.mark.parametrize("lane_type", INTEGERS)
def test_unsigned_reads_and_tables_give_what_numpy_does(lane_type):
    numbers = operands(lane_type)[1][:16]

    @simd_function
    def read(source: Memory, out: Memory) -> None:
        # Two tables that share a name are still two tables.
        tables = [Memory.table(out.builder, "trial", each) for each in (numbers, ~numbers)]
        for at, scalar in enumerate(source.scalars(source.load(0, 16))):
            for row, value in enumerate((source.unsigned(at), scalar, *(t[at] for t in tables))):
                out.store(16 * row + at, value.to(INT64))

    kernel(lambda source, out: read(source, out))(numbers, out := np.zeros((4, 16), np.int64))
    plain = numbers.view(f"u{numbers.itemsize}").astype(np.int64)
    np.testing.assert_array_equal(out, [plain, plain, numbers, ~numbers])


def test_threads_never_take_the_same_ticket():
    @simd_function
    def take(counter: Memory, out: Memory, count: Value) -> Value:
        for at in span(0, count):
            out.store(at, counter.take_ticket())
        return counter.latest()

    counter, out = np.zeros(1, np.int64), np.zeros((4, 100_000), np.int64)
    run = kernel(lambda counter, out: take(counter, out, len(out)))
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert max(pool.map(lambda row: run(counter, row), out)) == out.size
    np.testing.assert_array_equal(np.sort(out, axis=None), np.arange(out.size))


def test_a_record_gives_its_fields_by_name():
    records = np.array([(1, 2), (3, 4)], [("x", np.int64), ("y", np.int64)])
    fields = records.dtype

    @simd_function
    def difference(array: Memory, index: Value) -> Value:
        return Record.of(array, fields, index).y * 10 - Record.of(array, fields, index).x

    assert kernel(lambda array: difference(array, 1))(records) == 37


def test_borrowed_arrays_are_aligned_and_apart_and_a_failure_is_returned():
    @simd_function
    @subroutine
    def lay_out(count: Value, out: Memory) -> Value:
        def arrays(arena: Arena):
            return arena.take(INT8, 65), arena.take(INT16, count), arena.take(INT64, 1)

        with borrowed(count.like(0), arrays, failure=7) as room:
            for at, array in enumerate(room):
                array.store(0, 1)
                out.store(at, array.address)
        return count.like(0)

    run, out = kernel(lambda count, out: lay_out(count, out)), np.zeros(3, np.int64)
    for count in (33, 1 << 22):
        assert run(count, out) == 0 and not any(out % Arena.ALIGNMENT)
        assert list(np.diff(out)) == [128, -(-2 * count // 64) * 64]
    assert run(1 << 60, out) == 7


def test_asking_for_huge_pages_leaves_the_contents_alone():
    array = np.arange(1 << 20)
    kernel(lambda array: prefer_huge_pages(array, array.nbytes))(array)
    np.testing.assert_array_equal(array, np.arange(1 << 20))
