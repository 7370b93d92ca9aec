"""Makes `.fern` files that no encoder would: damaged ones, and one from the papers."""

import zlib

import numpy as np

from fernboard.code import Layout
from fernboard.fern.classic import write_classic
from fernboard.fern.container import HEADER, write_fern
from fernboard.fern.domains import CHOSEN_MAP


def baharav(block):
    """Baharav's four-map code, repeated down the rows."""
    maps = np.zeros((2, 4), CHOSEN_MAP)
    maps["x"], maps["window"], maps["scale"] = [0, 2, 1, 0], 1, 8
    # Samples count from 128, so an offset o becomes o + 128 s − 128.
    offsets = np.tile((np.array([12.0, 8, 0, 4]) - 64) * 64, (2, 1))
    plane = write_classic(block.bit_length() - 1, maps, offsets, 0)
    return write_fern(Layout(4 * block, 2 * block, 1, False), "classic", [plane])


def resealed(data):
    """Return a file of one record with its checksum made right again."""
    return bytes(data[:-4]) + zlib.crc32(data[:-4]).to_bytes(4, "little")


def nonsense(data, rng):
    """Return a file with a few bytes changed, under a valid checksum."""
    changed = bytearray(data)
    reach = len(data) - 4 if rng.random() < 0.5 else min(len(data) - 4, HEADER.size + 30)
    for at in rng.integers(5, reach, rng.integers(1, 4)):
        changed[at] = rng.choice([0, 255, changed[at] ^ 1 << rng.integers(8), rng.integers(256)])
    return resealed(changed)
