"""Goes smoothly from one System to another."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from fernboard.core.checks import MAX_FRAMES, whole_number
from fernboard.core.errors import FernError, FrameError
from fernboard.core.option_values import DEFAULT_MORPH_STEPS
from fernboard.ifs import framing
from fernboard.ifs.drawing import checked_view
from fernboard.ifs.system import System, as_maps, checked, moved
from fernboard_kernels.chaos.game import Reals

_MIRROR = np.diag([-1.0, 1, 1])
_OTHER_HAND = 10  # the cost of pairing a map with a mirrored one, against distances of about 1
_FLAT = 1e-9


def morph(
    systems: Iterable[System],
    *,
    steps: int = DEFAULT_MORPH_STEPS,
    loop: bool = False,
    view: tuple[float, float] | None = None,
) -> Sequence[System]:
    """Return the frames of an animation through two or more systems, each made when it is wanted.

    steps: the frames from one system to the next.
    loop: go back to the first, and stop a frame short of it.
    view: the one that will be drawn, so that a 2-D system among 3-D ones can face it.
    """
    stops = [checked(each) for each in systems] if isinstance(systems, Iterable) else []
    if len(stops) < 2:
        raise FernError("an animation needs two or more systems")
    steps = whole_number("steps", steps, 1, (MAX_FRAMES - 1) // len(stops))
    turn = framing.turning(checked_view(view))
    legs = [_Leg(*pair, turn) for pair in itertools.pairwise(stops + stops[:1] * bool(loop))]
    return _Frames(legs, steps, len(legs) * steps + (not loop))


class _Frames(Sequence[System]):
    def __init__(self, legs: list["_Leg"], steps: int, count: int) -> None:
        self._legs, self._steps, self._numbers = legs, steps, range(count)

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, number: int) -> System: ...
    @overload
    def __getitem__(self, number: slice) -> list[System]: ...
    def __getitem__(self, number: int | slice) -> Any:
        if isinstance(number, slice):
            return [self[each] for each in self._numbers[number]]
        if not -len(self) <= number < len(self):
            raise FrameError(f"there is no frame {number}; the last is {len(self) - 1}")
        number = self._numbers[number]
        leg = min(number // self._steps, len(self._legs) - 1)
        time = number / self._steps - leg
        return self._legs[leg].at(time * time * (3 - 2 * time))  # it starts and stops gently


class _End(NamedTuple):
    """A system about the origin and of unit size, in 3-D, with a map for each pair."""

    matrices: Reals
    offsets: Reals
    chances: Reals  # a row after each map
    segments: Reals
    share: float
    window: Reals


class _Leg:
    """A matrix is a rotation after a stretch. Mixing each apart lets a map turn without shrinking.

    A mixture of stretches is no larger than they are, so contractive systems stay contractive.
    """

    def __init__(self, first: System, last: System, turn: Reals) -> None:
        self._systems, self._axes = (first, last), max(first.dimensions, last.dimensions)
        self._linked = first.linkage is not None or last.linkage is not None
        if self._linked and (len(first._segments) or len(last._segments)):
            raise FernError(
                f"{first.name} and {last.name} cannot be mixed: one has a linkage matrix, and the"
                " other a condensation set"
            )
        ends = [
            _end(each, turn if each.dimensions < self._axes else None) for each in self._systems
        ]
        hands = [np.sign(np.linalg.det(end.matrices).round(9)) for end in ends]
        maps = [as_maps(end.matrices, end.offsets) for end in ends]
        pairs = _paired(cdist(*maps) + _OTHER_HAND * (np.outer(*hands) < 0))
        self._ends = _with_paired_segments(*map(_repeated, ends, pairs))
        hands = [each[pair] for each, pair in zip(hands, pairs, strict=True)]
        # Two mirrored maps turn as their mirror images do. From one hand to the other a map must
        # pass through a flat one, and the plain mixture is the shortest way.
        self._mirrors = np.where((hands[0] + hands[1] < 0)[:, None, None], _MIRROR, np.eye(3))
        proper = [end.matrices @ self._mirrors for end in self._ends]
        turns = [_rotations(each, self._axes) for each in proper]
        for each in turns:
            each[hands[0] * hands[1] < 0] = np.eye(3)
        self._stretches = [
            turn.swapaxes(1, 2) @ each for turn, each in zip(turns, proper, strict=True)
        ]
        self._turns = turns[0], Rotation.from_matrix(turns[0].swapaxes(1, 2) @ turns[1]).as_rotvec()

    def at(self, time: float) -> System:
        if time in (0, 1):
            return self._systems[int(time)]

        def mixed(first: Any, last: Any) -> Any:
            return first + (last - first) * time

        _, offsets, chances, segments, share, window = map(mixed, *self._ends)
        turns = self._turns[0] @ Rotation.from_rotvec(self._turns[1] * time).as_matrix()
        matrices, axes = turns @ mixed(*self._stretches) @ self._mirrors, self._axes
        system = System(
            as_maps(matrices[:, :axes, :axes], offsets[:, :axes]),
            chances[0],
            linkage=chances if self._linked else None,
            condensation=segments[..., :axes],
            condensation_share=share or 0.5,
            name=" to ".join(each.name for each in self._systems),
        )
        # Near an end the view must be that end's. A window would go at once, and so would the gaps
        # that a linkage matrix leaves.
        if axes == 2 and (self._linked or any(each.window for each in self._systems)):
            own = _window(*framing.box(system._survey.shown))
            return system._changed(window=own + (window - own) * (2 * time - 1) ** 2)
        return system


def _window(middle: Reals, sides: Reals) -> Reals:
    """Return the window that draws a box as if there were none."""
    room = sides[:2].clip(sides.max() * 1e-6) / (2 - 4 * framing.MARGIN)
    return np.concatenate([middle[:2] - room, middle[:2] + room])


def _end(system: System, facing: Reals | None) -> _End:
    """A 2-D system is given a depth that its maps shrink. It faces the eye, if that is given."""
    axes, count = system.dimensions, len(system.maps)
    middle, sides = framing.box(system._survey.shown)
    unit = moved(system, np.eye(axes) / sides.max(), -middle / sides.max())
    window = system.window or _window(middle, sides)
    matrices = np.eye(3) * np.linalg.norm(unit._matrices, -2, axis=(1, 2))[:, None, None]
    matrices[:, :axes, :axes] = unit._matrices
    offsets, segments = np.zeros((count, 3)), np.zeros((max(len(unit._segments), 1), 2, 3))
    offsets[:, :axes] = unit._offsets
    # A condensation set that only the other end has grows from a point of this attractor.
    start = (system._survey.start - middle) / sides.max()
    segments[..., :axes] = unit._segments if len(unit._segments) else start
    if facing is not None:
        matrices, offsets, segments = (
            facing.T @ matrices @ facing,
            offsets @ facing,
            segments @ facing,
        )
    chances = (
        np.tile(system.probabilities, (count, 1)) if system.linkage is None else system.linkage
    )
    share = system.condensation_share * bool(len(unit._segments))
    return _End(
        matrices, offsets, chances, segments, share, (window - np.tile(middle[:2], 2)) / sides.max()
    )


def _paired(costs: Reals) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Pair rows with columns cheaply, so that all are used, and those of the longer side once."""
    if len(costs) < costs.shape[1]:
        return _paired(costs.T)[::-1]
    partners = costs.argmin(axis=1)
    rows, columns = linear_sum_assignment(costs - costs.min(axis=1, keepdims=True))
    partners[rows] = columns
    return np.arange(len(costs)), partners


def _repeated(end: _End, which: NDArray[np.intp]) -> _End:
    """Copies of a map share its probability, so the attractor and its measure stay as they were."""
    chances = (end.chances / np.bincount(which))[np.ix_(which, which)]
    return end._replace(matrices=end.matrices[which], offsets=end.offsets[which], chances=chances)


def _with_paired_segments(first: _End, last: _End) -> tuple[_End, _End]:
    pairs = _paired(cdist(first.segments.reshape(-1, 6), last.segments.reshape(-1, 6)))
    kept = slice(None if first.share or last.share else 0)
    return first._replace(segments=first.segments[pairs[0][kept]]), last._replace(
        segments=last.segments[pairs[1][kept]]
    )


def _rotations(matrices: Reals, axes: int) -> Reals:
    """Return the rotation that is nearest to each matrix."""
    left, _, right = np.linalg.svd(matrices[:, :axes, :axes] + _FLAT * np.eye(axes))
    left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    rotations = np.tile(np.eye(3), (len(matrices), 1, 1))
    rotations[:, :axes, :axes] = left @ right
    return rotations
