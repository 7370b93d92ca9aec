import numpy as np
import pytest
from spec_pyramid import CODES

from fernboard_kernels.pyramid import code_tables, syntax
from fernboard_kernels.pyramid.code_tables import FIELDS

LIMITS = {"nodes": code_tables.LONGEST_NODE, "masks": code_tables.LONGEST_MASK}


def codes_of(name):
    return CODES[name] if name in LIMITS else [CODES[name]]


@pytest.mark.parametrize("name", [*LIMITS, *FIELDS])
def test_every_code_is_complete_and_can_write_every_value(name):
    for code in codes_of(name):
        symbols = [symbol for row in code for symbol in row]
        assert sum(len(row) / 2**length for length, row in enumerate(code, 1)) == 1
        assert len(code) <= LIMITS.get(name, code_tables.LONGEST_FIELD)
        if name == "nodes":
            assert len(set(symbols)) == len(symbols) and syntax.ESCAPE in symbols
            assert max(symbols) <= syntax.REPEAT
            assert (
                max(each >> n & 15 for each in symbols for n in (0, 4, 8)) <= syntax.LONGEST_COUNT
            )
        else:
            assert sorted(symbols) == list(range(FIELDS.get(name, code_tables.MASKS)))


def test_every_context_has_a_code():
    classes, tables = syntax.KINDS * syntax.LEVEL_CLASSES, code_tables.tables()
    assert tables.node_codes.shape == (classes, syntax.NODE_CONTEXTS)
    assert tables.mask_codes.shape == (classes, syntax.MASK_CONTEXTS)
    assert tables.node_codes.max() < len(CODES["nodes"])
    assert tables.mask_codes.max() < len(CODES["masks"])


def test_no_bits_lead_the_parser_past_its_copy_of_a_tile():
    nodes = syntax.TILE_WIDTH * syntax.TILE_HEIGHT
    node = code_tables.LONGEST_NODE + syntax.SYMBOL_BITS + 3 * syntax.LONGEST_COUNT
    planes = syntax.MOST_PLANES * (nodes * node + nodes // 4 * code_tables.LONGEST_MASK)
    fields = 3 * (nodes // 4 + syntax.RANGES + 1) * code_tables.LONGEST_FIELD
    assert (planes + fields) // 8 + 32 < syntax.MOST_TILE_BYTES


def test_no_quantum_is_near_enough_to_a_tie_for_machines_to_differ():
    exact = 12 * 2 ** (np.arange(len(syntax.QUANTA)) / 24)
    assert np.abs(exact - syntax.QUANTA).max() < 0.4999
