"""The board's parameters and its errors, as the host has them."""

import contextlib
import dataclasses
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

from fernboard.core.checks import one_of, real_number
from fernboard.core.errors import FernError, OptionError
from fernboard_hw.board.pacing import threshold
from fernboard_hw.board.parameters import (
    EXACT_BITS,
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
    "EXACT_BITS",
    "PRESETS",
    "Board",
    "BoardError",
    "allowed",
    "as_fern_errors",
    "board_for",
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


def board_for(preset: object, changes: Mapping[str, Any]) -> Board:
    """Return a preset with some parameters changed, as a program or a command line gives them."""
    kinds = {field.name: field.type for field in dataclasses.fields(Board)}
    plain = {}
    for name, value in changes.items():
        if name not in kinds:
            raise OptionError(f"there is no option {name!r}")
        if name == "orbit_unit" and isinstance(value, bool):
            value = "yes" if value else "no"
        elif isinstance(value, numbers.Integral) and not isinstance(value, bool):
            value = int(value)
        plain[name] = real_number(value) if kinds[name] is float else value
    with as_fern_errors():
        return configure(one_of("board", str(preset), list(PRESETS)), **plain)
