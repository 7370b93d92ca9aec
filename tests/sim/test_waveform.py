import io

import codes
from boards import plan_of
from vcd.reader import TokenKind, tokenize

from fernboard_hw.board.parameters import PRESETS
from fernboard_hw.board.program import assemble
from fernboard_kernels.arithmetic import GREY_LEVEL, MID_GREY
from fernboard_sim import simulator
from fernboard_sim.waveform import value_change_dump


def test_the_waveform_has_a_clock_edge_for_each_cycle_and_shows_every_pixel():
    board = PRESETS["modern"]
    program = assemble(plan_of(codes.baharav(4), 1, "iterate", 1), board)
    run = simulator.run(board, program, traced=10_000)
    assert run.ends == simulator.run(board, program).ends
    names, now, edges, results = {}, {}, [], {}
    for token in tokenize(io.BytesIO(value_change_dump(run.trace, 100))):
        if token.kind is TokenKind.VAR:
            names[token.var.id_code] = token.var.reference
        elif token.kind is TokenKind.CHANGE_TIME:
            time = token.time_change
        elif token.kind is TokenKind.CHANGE_VECTOR:
            now[names[token.data.id_code]] = token.data.value
        elif token.kind is TokenKind.CHANGE_SCALAR and names[token.data.id_code] == "clk":
            if token.data.value == "1":
                edges.append(time)
            elif now["result"] != "x":
                results[now["y"], now["x"]] = (now["result"] - 65536) / GREY_LEVEL + MID_GREY
    assert edges == list(range(0, 10_000 * run.ends[-1], 10_000))
    assert results == {(y, x): [12, 8, 0, 4][x // 4] for y in range(8) for x in range(16)}
