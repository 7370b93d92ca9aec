from typing import NamedTuple

import numpy as np
import pytest

from fernboard_kernels.jit import address_in, hot_kernel, kernel
from fernboard_kernels.simd import (
    Memory,
    Value,
    Variable,
    as_long_as,
    call_at,
    exported,
    give_up,
    pass_on,
    simd_function,
    span,
    subroutine,
)


def test_span_counts_as_range_does():
    @simd_function
    def visit(start: Value, stop: Value, step: Value, out: Memory) -> Value:
        count = Variable(stop.like(0))
        for index in span(start, stop, step):
            out.store(count.get(), index)
            count.add(1)
        return count.get()

    run, out = kernel(lambda *given: visit(*given)), np.zeros(20, np.int64)
    for bounds in [(0, 0, 1), (5, 2, 1), (0, 1, 8), (0, 8, 8), (0, 9, 8), (-7, 3, 2), (1, 20, 1)]:
        assert list(out[: run(*bounds, out)]) == list(range(*bounds))


def test_a_loop_and_its_branches_take_the_steps_of_collatz():
    @simd_function
    def steps(start: Value) -> Value:
        number, count = Variable(start), Variable(start.like(0))
        with as_long_as(start.builder, lambda: number.get() != 1):
            with (number.get() % 2 == 0).branches() as (even, odd):
                with even:
                    number.set(number.get() // 2)
                with odd:
                    number.set(3 * number.get() + 1)
            count.add(1)
        with (count.get() >= 100).holds():
            count.set(-count.get())
        return count.get()

    run = kernel(lambda start: steps(start))
    assert [run(start) for start in (1, 2, 6, 27)] == [0, 1, 8, -111]  # OEIS A006577


class Range(NamedTuple):
    low: Value
    high: Value


@subroutine
def outside(number: Value, bounds: Range, fault: int) -> None:
    give_up((number < bounds.low) | (number > bounds.high), fault)


def test_a_subroutine_that_gives_up_stops_its_caller_too():
    @simd_function
    @subroutine
    def product(first: Value, second: Value, bounds: Range) -> Value:
        pass_on(outside(first, bounds, -1))
        pass_on(outside(second, bounds, -2))
        return first * second

    run = kernel(lambda first, second: product(first, second, (2, 9)))
    assert [run(2, 9), run(1, 9), run(2, 10), run(0, 0)] == [18, -1, -2, -1]


def test_one_kernel_calls_the_exported_subroutine_of_another():
    @exported
    def cube(number: Value) -> Value:
        return number * number * number

    @simd_function
    def borrow(address: Value, number: Value) -> Value:
        return call_at(address, cube)(number)

    own = simd_function(cube)
    host = hot_kernel(lambda number: own(number))
    assert host(2) == 8
    assert kernel(lambda *given: borrow(*given))(address_in(host, cube), -3) == -27


def test_a_constant_stays_a_python_number_and_a_float_is_32_bits():
    @simd_function
    def powers(base: Value, count: int, out: Memory) -> None:
        value = base
        for at in range(count):
            out.store(at, value)
            value *= base

    kernel(lambda base, out: powers(base, 3, out))(0.1, out := np.zeros(4, np.float32))
    np.testing.assert_array_equal(out, [*np.full(3, 0.1, np.float32).cumprod(), 0])


def test_a_result_is_never_dropped_for_want_of_an_annotation():
    function = simd_function(lambda number: number + 1)
    with pytest.raises(TypeError, match="annotated -> Value"):
        kernel(lambda number: function(number))(1)
