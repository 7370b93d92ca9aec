"""Which backends can run a model."""

from typing import NoReturn

from fernboard.backends import Choice
from fernboard.errors import FernError


def check_backend(choice: Choice, model: str) -> None:
    """Refuse all but `float`, which `auto` then means. The others have only the integer passes."""
    if choice.backend not in ("auto", "float"):
        refuse(f"the backend {choice.backend}", model)
    if choice.on_device:
        refuse("a GPU", model)


def refuse(who: str, model: str) -> NoReturn:
    raise FernError(f"{who} cannot run the model {model}; decode it with the backend auto or float")
