"""Finds, for each block of a tiling, a good map of each type. The price of a bit then chooses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fernboard.formats.fern.distributions import Integers
from fernboard.models.pictures import shapes
from fernboard.models.pictures.blocks import Blocks, Reals
from fernboard.models.pictures.domain_trials import CRITERIA, Pool, Probe
from fernboard.models.pictures.mapped import (
    ADDRESSING,
    AFFINE,
    MULTISCALE,
    SINE,
    TWO_DOMAINS,
    TYPES,
)
from fernboard.models.pictures.searches.proximity import Finder
from fernboard_kernels.threads import share

_AT_ONCE = 1 << 12  # samples of the ranges that are searched together
_SHORTLIST = 30  # of the places that the plain map tried: the other variants try only these
_SWEEPS = 8  # over the scales of several domains
_RIDGE = 1e-6


class Find(NamedTuple):
    kind: int
    free: int  # shapes that are left out of the error when the scales are chosen
    links: Integers  # [block, domain, field]


class Offer(NamedTuple):
    """A find, with all that its error depends on. The domains' means have been taken out."""

    find: Find
    scales: Reals  # [block, domain]
    gram: Reals  # [block, domain, domain]
    cross: Reals  # [block, domain]: with the range
    along: Reals  # [block, domain, shape]

    def saved(self, scales: Reals) -> Reals:
        """Return how much less the squared error is than with the mean alone."""
        return (scales * (2 * self.cross - (self.gram * scales[:, None]).sum(axis=2))).sum(axis=1)


def weigh(pool: Pool, blocks: Blocks, ranges: Reals, find: Find) -> tuple[Offer, Reals]:
    """Choose the scales by least squares (eq. 6.3). Also return the domains' part of the maps.

    Domains join one by one, and no step raises the error, so another domain never does harm.
    """
    width, height, count = blocks.width, blocks.height, find.links.shape[1]
    domains = np.stack([pool.domains(blocks, each) for each in find.links.swapaxes(0, 1)], axis=1)
    domains -= domains.mean(axis=2, keepdims=True)
    fixed = shapes.vectors(width, height)[1:].T
    gram, cross, along = (
        domains @ domains.mT,
        (domains @ ranges[..., None])[..., 0],
        domains @ fixed,
    )
    free = along[..., : find.free]
    bare_gram = gram - free @ free.mT
    bare_cross = cross - (free * (ranges @ fixed)[:, None, : find.free]).sum(axis=2)
    scales = np.zeros(cross.shape)
    for joined in range(1, count + 1):
        for own in list(reversed(range(joined))) * (_SWEEPS if joined > 1 else 1):
            pull = bare_cross[:, own] - (bare_gram[:, own] * scales).sum(axis=1)
            moved = scales[:, own] + pull / np.maximum(bare_gram[:, own, own], _RIDGE)
            scales[:, own] = moved.clip(-pool.steepest, pool.steepest)
    return Offer(find, scales, gram, cross, along), (scales[..., None] * domains).sum(axis=1)


def look(pool: Pool, finder: Finder, blocks: Blocks, ranges: Reals, kinds: int) -> list[Find]:
    """Return the finds of the first so many types."""

    def finds(kind: int, probe: Probe) -> list[Find]:
        return [Find(kind, free, probe.links[n, :, None]) for n, free in enumerate(CRITERIA)]

    finder(blocks, plain := Probe(pool, blocks, ranges))
    found = chains = finds(AFFINE, plain)
    if kinds <= MULTISCALE:
        return found
    found = [*found, found[0]._replace(kind=SINE, free=shapes.SHAPES)]
    places = plain.shortlist(_SHORTLIST)
    for kind in (MULTISCALE, ADDRESSING):
        probe = Probe(pool, blocks, ranges)
        for variant in TYPES[kind].variants:
            probe(places, variant)
        found += finds(kind, probe)
    for kind in range(TWO_DOMAINS, kinds):  # matching pursuit: each fits what the others have left
        longer = []
        for number, chain in enumerate(chains):
            finder(
                blocks, probe := Probe(pool, blocks, ranges - weigh(pool, blocks, ranges, chain)[1])
            )
            links = np.concatenate([chain.links, probe.links[number, :, None]], axis=1)
            longer.append(Find(kind, chain.free, links))
        found += (chains := longer)
    return found


def look_for_all(
    pool: Pool,
    finder: Finder,
    blocks: Blocks,
    ranges: Reals,
    kinds: int,
    threads: int,
    tick: Callable[[float], None],
) -> list[Find]:
    """Do `look` in pieces that suit the cache. There must be a block."""
    count = max(_AT_ONCE // blocks.area, 1)
    pieces = [slice(first, first + count) for first in range(0, len(ranges), count)]
    results: dict[int, list[Find]] = {}
    numbers = iter(range(len(pieces)))

    def work(part: int, _parts: int) -> None:
        told = 0
        try:
            for number in numbers:
                piece = pieces[number]
                results[number] = look(pool, finder, blocks.some(piece), ranges[piece], kinds)
                if not part:
                    before, told = told, len(results)
                    tick((told - before) / len(pieces))
        finally:
            list(numbers)  # so that Ctrl-C stops the other threads too

    share(work, threads)
    return [
        same[0]._replace(links=np.concatenate([find.links for find in same]))
        for same in zip(*(results[number] for number in range(len(pieces))), strict=True)
    ]
