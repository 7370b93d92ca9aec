"""Makes version 2 clips that no encoder would, to try executors with."""

from fractions import Fraction

import numpy as np
from numpy.random import Generator

from fernboard.core.code import Layout
from fernboard.diagnostics.stress_files import STYLES, random_symbols
from fernboard.formats.fern import container, frame_records
from fernboard.formats.fern.clip_records import Index, clip_header
from fernboard.formats.fern.motion_writer import write_motion
from fernboard_kernels.motion.syntax import field_shape

_REACHES = {"calm": 12, "wild": 300, "worst": 2048, "slow": 2}  # of a vector, in quarter pixels


def random_motion(rng: Generator, width: int, height: int, style: str) -> bytes:
    """Return vectors, some of them in runs; or else any bytes, with many long codes or few."""
    field, reach = np.zeros(field_shape(width, height), np.int16), _REACHES[style]
    if rng.random() < 0.4:
        bits = rng.random(8 * rng.integers(field.size)) < rng.choice([0.04, 0.5, 0.8])
        return np.packbits(bits).tobytes()
    own = rng.integers(-reach, reach, (*field.shape[:2], 2))
    own[rng.random(field.shape[:2]) < rng.choice([0, 0.7, 1])] = own[0, 0] * rng.choice([1, 4])
    field[..., :2] = own.clip(-_REACHES["worst"], _REACHES["worst"] - 1)
    return write_motion(field)


def random_clip(
    seed: int, style: str, size: tuple[int, int], channels: int, tags: str = "KCCCKCC"
) -> bytes:
    """Return a valid clip with a frame for each letter: K for a key frame, and C for another."""
    rng, records = np.random.default_rng([seed, STYLES.index(style)]), b""
    layout = Layout(*size, channels, False)
    for number, tag in enumerate(tags):
        picture = frame_records.picture_bytes(random_symbols(rng, layout, style))
        if tag == "K":
            records += frame_records.key_frame(number, *picture)
            continue
        shift, doubles = int(rng.choice([-128, -30, 0, 0, 8, 126])), bool(rng.random() < 0.4)
        residual = frame_records.residual_bytes(*picture, shift, doubles) * int(rng.random() < 0.7)
        motion = random_motion(rng, *size, style) * int(rng.random() < 0.85)
        records += frame_records.predicted_frame(number, motion, residual)
    index = Index(header := clip_header(layout, Fraction(25), None, container.PYRAMID))
    index.add(records)
    return header + records + index.record()
