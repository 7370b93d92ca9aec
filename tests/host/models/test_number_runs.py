import numpy as np
import pytest

from fernboard import FernError
from fernboard.models.number_runs import RunReader, RunWriter


@pytest.mark.parametrize("seed", range(8))
def test_runs_come_back_as_they_were_written(seed):
    rng, writer = np.random.default_rng(seed), RunWriter()
    count, kinds = int(rng.integers(1, 300)), seed + 2
    numbers = np.rint(rng.laplace(size=count) * 4**seed).clip(-4095, 4095).astype(int)
    wide, contexts = rng.integers(-(1 << 5 * seed), 1 << 5 * seed, count), rng.integers(0, 8, count)
    plain, choices = rng.integers(0, 1 << 11, count), rng.integers(0, kinds, count)
    writer.numbers("a", numbers, contexts)
    writer.plain(plain, 11)
    writer.choices("b", choices, kinds)
    writer.wide("c", wide)
    reader = RunReader(writer.finish())
    assert (reader.numbers("a", count, contexts) == numbers).all()
    assert (reader.plain(count, 11) == plain).all()
    assert (reader.choices("b", count, kinds) == choices).all()
    assert (reader.wide("c", count) == wide).all()
    reader.finish()


def test_runs_that_are_too_short_or_too_long_are_refused():
    writer = RunWriter()
    writer.numbers("a", np.arange(50))
    with pytest.raises(FernError, match="ends before"):
        RunReader(writer.finish()).numbers("a", 1 << 40)
    (reader := RunReader(writer.finish())).numbers("a", 49)
    with pytest.raises(FernError, match="does not end"):
        reader.finish()


def test_a_choice_past_its_count_is_refused():
    writer = RunWriter()
    writer.choices("a", np.array([0, 2]), 3)
    with pytest.raises(FernError, match="type that its model does not have"):
        RunReader(writer.finish()).choices("a", 2, 2)
