import pytest

from fernboard_sim import cost_model


@pytest.mark.parametrize(
    "k, iterated, pyramid, papers_ratio",
    [(1, 2_621_440, 212_992, 8 / (15 * 8)), (8, 6_291_456, 872_448, 1 / 8)],
)
def test_the_costs_are_the_papers(k, iterated, pyramid, papers_ratio):
    assert cost_model.iteration(65536, 8).cost(k) == iterated
    assert cost_model.pyramid(65536, 8, 8).cost(k) == pyramid
    assert cost_model.papers_pyramid(65536).cost(k) / iterated == pytest.approx(papers_ratio)
