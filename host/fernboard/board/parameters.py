"""The board's parameters and its errors, as the host has them."""

import contextlib
from collections.abc import Iterator

from fernboard.core.errors import FernError, OptionError
from fernboard_hw.board.pacing import threshold
from fernboard_hw.board.parameters import (
    PRESETS,
    Board,
    BoardError,
    ParameterError,
    allowed,
    configure,
    in_words,
    listed,
    option_name,
)

__all__ = [
    "PRESETS",
    "Board",
    "BoardError",
    "allowed",
    "as_fern_errors",
    "configure",
    "in_words",
    "listed",
    "option_name",
    "threshold",
]


@contextlib.contextmanager
def as_fern_errors() -> Iterator[None]:
    """The board imports nothing of the host, so it has errors of its own."""
    try:
        yield
    except BoardError as error:
        raise (OptionError if isinstance(error, ParameterError) else FernError)(error) from None
