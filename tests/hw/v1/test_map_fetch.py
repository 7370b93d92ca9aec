import numpy as np
import pytest
from components import small, transfers, waveform

from fernboard_hw.board.words import MAP_FIELDS, MAP_WORD, pack
from fernboard_hw.v1.map_fetch import MapFetch
from fernboard_kernels.v1.plan import Op


def given(fetch, **fields):
    start = [(fetch.passes.payload, fields), (fetch.passes.valid, 1), (fetch.fetches.ready, 1)]
    return {0: start, 1: [(fetch.passes.valid, 0)]}


@pytest.mark.parametrize("level, block", [(1, (12, 4, 4, 2)), (-2, (96, 32, 32, 5))])
def test_a_map_comes_in_pieces_and_becomes_a_block_of_the_level(level, block):
    fetch, row = MapFetch(small(map_bus=64)), np.zeros(1, MAP_WORD)
    row["x"], row["y"], row["domain_x"], row["size"] = 24, 8, 16, 3
    inputs = given(fetch, op=Op.ZOOM, level=level, source_level=level + 1, repeats=1, count=1)
    for cycle, piece in enumerate(pack(row, MAP_FIELDS).view("<u8")[0].tolist(), 2):
        inputs[cycle] = [
            (fetch.maps.payload, piece),
            (fetch.maps.valid, 1),
            (fetch.blocks.ready, 1),
        ]
    fields = [fetch.blocks.p[name] for name in ("x", "y", "domain_x", "side")]
    assert transfers(waveform(fetch, inputs, [fetch.blocks.valid, *fields], 8)) == {4: block}


@pytest.mark.parametrize("tolerance, moved, runs", [(-1, 0, 3), (2, 1, 3), (2, 0, 1)])
def test_runs_swap_their_frames_until_the_count_is_up_or_nothing_moves(tolerance, moved, runs):
    fetch = MapFetch(small())
    inputs = given(fetch, op=Op.ITERATE, repeats=3, tolerance=tolerance, source=4, target=8)
    inputs[0].append((fetch.moved, moved))
    rows = waveform(fetch, inputs, [fetch.fetches.valid, fetch.mode.word.source], 12)
    assert list(transfers(rows).values()) == [(4,), (8,), (4,)][:runs]


def test_the_next_pass_waits_for_the_pipeline_to_drain():
    fetch = MapFetch(small())
    inputs = given(fetch, repeats=1) | {2: [(fetch.busy, 1)], 6: [(fetch.busy, 0)]}
    assert list(transfers(waveform(fetch, inputs, [fetch.passes.ready], 8))) == [0, 7]
