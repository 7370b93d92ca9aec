"""Trains the prefix codes of format version 2, and writes code_tables.json.

    FERNBOARD_CORPUS=../shared .venv/bin/python bench/train_tables.py

The codes are part of the format: files that were written with other codes no longer decode. Each
round encodes the training pictures with the last round's codes, clusters the contexts by the
symbols that they had, and makes a Huffman code of limited length for each cluster.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import corpus
import numpy as np
from numpy.typing import NDArray

from fernboard.encoder import rate_search
from fernboard.encoder.pyramid.picture import PyramidEncoder
from fernboard.formats.fern.pyramid_writer import Tally, write_tiles
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import code_tables, syntax
from fernboard_kernels.pyramid.code_tables import FIELDS, MASKS, Code, Tables

Counts = NDArray[np.float64]

NODE_CODES, MASK_CODES = 32, 16
LISTED_SYMBOLS = 191  # in a code for nodes; the rest escape
# A byte of a small file matters more than one of a large file.
WEIGHTS = {
    ("visual", 30): 3.0,
    ("visual", 45): 3.0,
    ("visual", 60): 2.0,
    ("visual", 75): 0.5,
    ("visual", 90): 0.1,
    ("psnr", 40): 1.0,
    ("psnr", 60): 0.5,
}
_CLASSES = syntax.KINDS * syntax.LEVEL_CLASSES
_SYMBOLS = np.array(
    [
        n
        for n in range(syntax.ESCAPE)
        if max(n & 15, n >> 4 & 15, n >> 8 & 15) <= syntax.LONGEST_COUNT
    ]
    + [syntax.REPEAT]
)
_COMMON = 400  # symbols that tell contexts apart
_PRIOR = 30  # symbols that a context borrows from the wider ones that it is in


def huffman(counts: dict[int, float], longest: int) -> Code:
    """Return the best complete code with no longer codeword, by package-merge."""
    leaves = sorted((count, [symbol]) for symbol, count in counts.items())
    items = leaves
    for _ in range(longest - 1):
        pairs = zip(items[::2], items[1::2], strict=False)
        items = sorted(leaves + [(a[0] + b[0], a[1] + b[1]) for a, b in pairs])
    chosen = [symbol for _, symbols in items[: 2 * len(leaves) - 2] for symbol in symbols]
    lengths = np.bincount(chosen)
    return [np.flatnonzero(lengths == length).tolist() for length in range(1, lengths.max() + 1)]


def smoothed(counts: Counts, widening: list[tuple[int, ...]]) -> Counts:
    """Add a prior to each context: that of its sum over some axes, which has its own in turn."""
    if not widening:
        return counts + 1e-3
    wider = smoothed(counts.sum(widening[0], keepdims=True), widening[1:])
    return counts + _PRIOR * wider / wider.sum(-1, keepdims=True)


def clustered(counts: Counts, clusters: int) -> NDArray[np.intp]:
    """Return each row's cluster, such that few bits are lost."""
    common, rare = np.split(np.argsort(-counts.sum(0), kind="stable"), [_COMMON])
    counts = np.column_stack([counts[:, common], counts[:, rare].sum(1) + 1e-6])

    def costs(centres: Counts) -> Counts:
        return counts @ -np.log2(centres / centres.sum(1, keepdims=True)).T

    own = -(counts * np.log2(counts / counts.sum(1, keepdims=True))).sum(1)
    centres = counts.sum(0, keepdims=True)
    while True:
        for _ in range(3 if len(centres) < clusters else 20):
            nearest = costs(centres).argmin(1)
            centres = np.array([counts[nearest == n].sum(0) for n in np.unique(nearest)])
        table = costs(centres)
        if len(centres) == clusters:
            return table.argmin(1)
        # Of the contexts that lose most, the one that would help the others most starts a cluster.
        worst = np.argsort(own - table.min(1))[:40]
        helped = np.maximum(table.min(1, keepdims=True) - costs(counts[worst]), 0).sum(0)
        centres = np.vstack([centres, counts[worst[helped.argmax()]]])


def node_code(counts: Counts) -> Code:
    order = np.argsort(-counts, kind="stable")
    listed = order[:LISTED_SYMBOLS]
    listed = listed[counts[listed] > counts.sum() / 2**15]
    own = dict(zip(_SYMBOLS[listed].tolist(), counts[listed], strict=True))
    return huffman(
        own | {syntax.ESCAPE: counts[order[len(listed) :]].sum()}, code_tables.LONGEST_NODE
    )


def trained(nodes: Counts, masks: Counts, fields: Counts) -> dict[str, Any]:
    """Return the contents of code_tables.json for these counts."""
    classes = syntax.KINDS, syntax.LEVEL_CLASSES
    nodes = nodes.reshape(*classes, syntax.ACTIVITIES, syntax.DIRECTIONS, syntax.SIBLINGS, -1)
    nodes = smoothed(nodes, [(4,), (0,), (3,), (2,)]).reshape(-1, len(_SYMBOLS))
    masks = masks.reshape(*classes, -1, syntax.NEIGHBOURHOODS, MASKS)
    masks = smoothed(masks, [(0,), (3,), (2,)]).reshape(-1, MASKS)
    node_contexts, mask_contexts = clustered(nodes, NODE_CODES), clustered(masks, MASK_CODES)
    node_counts = [nodes[node_contexts == n].sum(0) for n in range(NODE_CODES)]
    mask_counts = [masks[mask_contexts == n].sum(0) for n in range(MASK_CODES)]
    listed = {
        "node contexts": node_contexts.reshape(_CLASSES, -1).tolist(),
        "mask contexts": mask_contexts.reshape(_CLASSES, -1).tolist(),
        "nodes": [node_code(each) for each in node_counts],
        "masks": [huffman(dict(enumerate(each)), code_tables.LONGEST_MASK) for each in mask_counts],
    }
    for (name, values), counts in zip(FIELDS.items(), fields, strict=True):
        listed[name] = huffman(dict(enumerate(counts[:values] + 1)), code_tables.LONGEST_FIELD)
    return listed


def first_guess() -> dict[str, Any]:
    """Return codes to start from, which know only that small counts are common."""
    counts = 0.45 ** code_tables.raw_bits(_SYMBOLS) * np.where(_SYMBOLS, 1, 0.01)
    nodes = [node_code(counts)]
    masks = [huffman({n: 0.6 ** n.bit_count() * (n > 0) for n in range(MASKS)}, 8)]
    even = {name: huffman(dict.fromkeys(range(values), 1.0), 9) for name, values in FIELDS.items()}
    return even | {
        "node contexts": np.zeros((_CLASSES, syntax.NODE_CONTEXTS), int).tolist(),
        "mask contexts": np.zeros((_CLASSES, syntax.MASK_CONTEXTS), int).tolist(),
        "nodes": nodes,
        "masks": masks,
    }


def counted(pictures: list[Pixels], tables: Tables) -> list[Counts]:
    """Return the weighted counts of nodes, masks and fields."""
    totals: list[Any] = [0, 0, 0]
    for (tune, quality), weight in WEIGHTS.items():
        shapes = (
            (_CLASSES, syntax.NODE_CONTEXTS, syntax.REPEAT + 1),
            (_CLASSES, syntax.MASK_CONTEXTS, MASKS),
            (len(FIELDS), max(FIELDS.values())),
        )
        tally = Tally(*(np.zeros(shape, np.int32) for shape in shapes))
        setting = rate_search.for_quality(quality)
        for pixels in pictures:
            encoder = PyramidEncoder(np.atleast_3d(pixels), None, tune, 5, None, bool, tables)
            write_tiles(encoder.symbols(setting), tables, tally)
        own = tally.nodes[..., _SYMBOLS], *tally[1:]
        totals = [total + weight * counts for total, counts in zip(totals, own, strict=True)]
    return totals


def as_text(listed: dict[str, Any]) -> str:
    """Return JSON with a line for each class and each code."""

    def lines(name: str, value: Any) -> str:
        if name in FIELDS:
            return f'"{name}":{json.dumps(value)}'.replace(", ", ",")
        rows = ",\n".join(json.dumps(row, separators=(",", ":")) for row in value)
        return f'"{name}":[\n{rows}]'

    return "{" + ",\n".join(lines(*each) for each in listed.items()) + "}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--fresh", action="store_true", help="do not start from today's codes")
    arguments = parser.parse_args()
    path = Path(code_tables.__file__).with_name(code_tables.FILE)
    listed = first_guess() if arguments.fresh else json.loads(path.read_text())
    pictures = corpus.training()
    for _ in range(arguments.rounds):
        listed = trained(*counted(pictures, Tables(listed)))
    path.write_text(as_text(listed))


if __name__ == "__main__":
    main()
