import codes
import pytest

import fernboard
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder.v1 import planner
from fernboard_kernels.v1.plan import Op


def plan(data, scale=1, method="pyramid", iterations=None):
    return planner.plan(
        record_of(fernboard.load(data)), DecodeOptions(scale, method=method, iterations=iterations)
    )


def test_the_classic_pyramid_iterates_only_its_top_level():
    schedule = plan(codes.baharav(4), scale=2, iterations=8).planes[0].schedule
    steps = [(step.op, step.level, step.repeats) for step in schedule.passes[1:]]
    assert steps == [(Op.ITERATE, 2, 8), (Op.ZOOM, 1, 1), (Op.ZOOM, 0, 1), (Op.ZOOM, -1, 1)]
    assert schedule.levels == {2: (2, 4), 1: (4, 8), 0: (8, 16), -1: (16, 32)}


def test_the_native_pyramid_never_iterates_and_stops_at_the_wanted_level(camera):
    schedule = plan(codes.golden("camera"), scale=1 / 4).planes[0].schedule
    assert {step.op for step in schedule.passes} == {Op.SEED, Op.CENTRE, Op.ZOOM}
    assert min(schedule.levels) == 2


@pytest.mark.parametrize("scale, widths", [(1 / 2, [3, 3, 3]), (1, [5, 3, 3]), (4, [20, 10, 10])])
def test_halved_chroma_ends_where_the_picture_does(scale, widths):
    data = codes.halved((5, 5))
    assert [plane.schedule.width for plane in plan(data, scale).planes] == widths
