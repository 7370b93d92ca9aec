import numpy as np
import pytest

from fernboard.decoder.v1.contraction import paths
from fernboard.decoder.v1.contraction.links import Links


def line(sources, scales):
    return Links(None, np.array([scales], float), np.array([sources]), True)


CHAIN = line([0, 0, 1, 2], [0.6, 2, 2, 2])


@pytest.mark.parametrize(
    "iterations, row",
    [
        (1, [0.6, 2, 2, 2]),
        (2, [0.6, 1.095, 2, 2]),
        (3, [0.6, 0.896, 1.339, 2]),
        (4, [0.6, 0.811, 1.095, 1.480]),
    ],
)
def test_komineks_chain_has_the_papers_compound_contractivities(iterations, row):
    assert paths.compound(CHAIN, iterations)[0] == pytest.approx(row, abs=5e-4)


def test_komineks_chain_is_first_contractive_after_eight_iterations():
    worst = [paths.compound(CHAIN, count).max() for count in (7, 8)]
    assert worst == pytest.approx([1.005, 0.942], abs=5e-4)
    cycles = paths.cycles(CHAIN)
    assert cycles.lengths.tolist() == [1] and cycles.limits()[0] == pytest.approx([0.6] * 4)


@pytest.mark.parametrize("seed", range(10))
def test_cycles_are_those_that_walking_each_path_finds(seed):
    rng = np.random.default_rng(seed)
    sources, scales = rng.integers(0, 60, 60), rng.uniform(-2, 2, 60) * (rng.random(60) < 0.95)
    found, expected = paths.cycles(line(sources, scales)), set()
    for start in range(60):
        path = [start]
        while sources[path[-1]] not in path:
            path.append(sources[path[-1]])
        cycle, limit = path[path.index(sources[path[-1]]) :], 0
        if scales[path].all():
            expected.add((min(cycle), len(cycle)))
            limit = abs(scales[cycle].prod()) ** (1 / len(cycle))
        assert found.limits()[0, start] == pytest.approx(limit)
    assert set(zip(found.members, found.lengths, strict=True)) == expected
    assert paths.compound(line(sources, scales), 10**6) == pytest.approx(found.limits(), abs=1e-3)
