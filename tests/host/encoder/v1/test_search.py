import numpy as np
import pytest

from fernboard.encoder.planes import to_level
from fernboard.encoder.v1.canvases import canvas_pyramid
from fernboard.encoder.v1.search import Scales, measure, search_pyramid


def turned(block, isometry):
    block = block[:: -1 if isometry & 2 else 1, :: -1 if isometry & 1 else 1]
    return block.T if isometry & 4 else block


def error(block, domain):
    block, domain = block - block.mean(), domain - domain.mean()
    scale = np.clip(np.rint(4 * (block * domain).sum() / (domain * domain).sum()), -4, 4) / 4
    return np.square(block - scale * domain).sum()


@pytest.mark.parametrize("size", [1, 2, 3])
def test_the_search_finds_what_trying_every_domain_and_isometry_finds(size):
    side, count = 1 << size, 6
    pixels = np.random.default_rng(size).integers(0, 256, (count * side,) * 2, np.uint8)
    levels = canvas_pyramid(to_level(pixels), size, count, count)
    matches = search_pyramid(levels, levels, size, 6, Scales(4, 4), 2)
    measure(levels[0], levels[1], matches, 2)

    def domain(y, x, isometry):
        return turned(levels[1][y * side // 2 :, x * side // 2 :][:side, :side], isometry)

    for y, x in np.ndindex(count, count):
        block = levels[0][y * side :, x * side :][:side, :side].astype(float)
        best = min(error(block, domain(*each)) for each in np.ndindex(count - 1, count - 1, 8))
        match = matches[y, x, -1]
        found = domain(int(match["y"]), int(match["x"]), match["isometry"]).astype(float)
        assert error(block, found) == pytest.approx(best, rel=2e-3, abs=1)
        found -= found.mean()
        assert match["energy"] == pytest.approx(np.square(found).sum(), rel=1e-5)
        assert match["correlation"] == pytest.approx((block * found).sum(), rel=1e-5)
