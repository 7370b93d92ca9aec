import threading

import pytest

from fernboard_kernels.threads import share


def test_each_part_is_done_once_even_when_calls_nest():
    done = []
    share(lambda outer, _: share(lambda inner, _: done.append((outer, inner)), 4), 6)
    assert sorted(done) == [(outer, inner) for outer in range(6) for inner in range(4)]


def test_parts_run_side_by_side():
    both, names = threading.Barrier(2), set()

    def work(_part, _parts):
        both.wait(timeout=20)
        names.add(threading.current_thread().name)

    share(work, 2)
    assert len(names) == 2


@pytest.mark.parametrize("failing", [0, 1, 2])
def test_an_error_in_any_part_reaches_the_caller(failing):
    with pytest.raises(ZeroDivisionError):
        share(lambda part, _: 1 / (part - failing), 3)
