"""Rate control: steers one pass over a GOP to its budget, so that a second is seldom needed."""

from collections.abc import Sequence

_SIZE_PER_STEP = 0.9  # the usual slope of log(size) against -log(step), for one frame
_LEAST, _MOST = 0.6, 2.5  # factors of the step
_MEMORY = 0.85  # what is left, a frame later, of a frame's say in how far off the guesses are
_PRIOR = 0.02  # the say of the guesses themselves, as a share of the whole
_GIVE = 0.01  # of the aim. It stops the last frames from swinging to make up a few bytes.


class RateControl:
    """`guesses` are in proportion to the frames' sizes, and `aim` is what they should add up to."""

    def __init__(self, guesses: Sequence[float], aim: float) -> None:
        self._guesses = [guess * aim / sum(guesses) for guess in guesses]
        self._aim = self._left = aim
        self._done = 0
        self._unsteered = 0.0  # what the frames so far would have taken
        self._real = self._guessed = 0.0  # the same of late, and the guesses at it

    def factor(self) -> float:
        """Return what the next frame's step is to be multiplied by."""
        give = _GIVE * self._aim
        excess = (self._rest() + give) / max(self._left + give, give / 8)
        # Machines differ in the last bit of a power, and that must not reach the file.
        return round(min(max(excess ** (1 / _SIZE_PER_STEP), _LEAST), _MOST), 2)

    def spend(self, size: int) -> None:
        """Take note of the next frame, which was coded with the `factor`."""
        unsteered = size * self.factor() ** _SIZE_PER_STEP
        self._unsteered += unsteered
        self._real = _MEMORY * self._real + unsteered
        self._guessed = _MEMORY * self._guessed + self._guesses[self._done]
        self._left, self._done = self._left - size, self._done + 1

    def excess(self) -> float:
        """Return the size that the whole pass would have with no steering, over the aim."""
        return (self._unsteered + self._rest()) / self._aim

    def _rest(self) -> float:
        prior = _PRIOR * self._aim
        return (self._real + prior) / (self._guessed + prior) * sum(self._guesses[self._done :])
