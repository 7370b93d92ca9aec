"""Imports what only an extra installs."""

import importlib
from typing import Any

from fernboard.core.errors import FernError


def require(module: str, extra: str, purpose: str) -> Any:
    """Return a module, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise FernError(
            f'{purpose} needs {module}: install the "{extra}" extra, as in pip install ".[{extra}]"'
        ) from None
