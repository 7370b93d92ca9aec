"""Lets a package import each of its public names only when it is first used."""

import importlib
from collections.abc import Callable
from typing import Any


def finder(package: dict[str, Any], homes: dict[str, str]) -> Callable[[str], Any]:
    """Return the `__getattr__` of a package, given its globals and the submodule of each name."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package['__name__']!r} has no attribute {name!r}")
        home = importlib.import_module(f"{package['__name__']}.{homes[name]}")
        package[name] = getattr(home, name)
        return package[name]

    return find
