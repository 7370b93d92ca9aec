"""The entries of an `.ifs` file, by name."""

import contextlib
import difflib
import os
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from fernboard.core.checks import MAX_TEXT
from fernboard.core.errors import FernError, OptionError
from fernboard.core.files import FRACTINT, FilePath, naming, printable, write_file
from fernboard.core.text_encoding import HEAD_BYTES
from fernboard.ifs import builtin_systems, fractint
from fernboard.ifs.system import System

_MOST_LISTED = 200  # names in a message
_TOO_LONG = f"an .ifs file may have {MAX_TEXT:,} bytes at most"


class _Given(NamedTuple):
    """Stands for the entry of a System that came from no file."""

    given: System
    line: None = None

    @property
    def name(self) -> str:
        return self.given.name

    @property
    def axes(self) -> int:
        return self.given.dimensions

    def system(self) -> System:
        return self.given


class Catalogue:
    """Its errors name the file, if there is a path."""

    def __init__(
        self, entries: list[Any], path: FilePath | None = None, chosen: str | None = None
    ) -> None:
        self._entries, self._path, self._chosen = entries, path, chosen

    @classmethod
    def of(cls, system: System) -> "Catalogue":
        return cls([_Given(system)])

    @classmethod
    def built_in(cls, source: object) -> "Catalogue | None":
        """Return the paper's systems for a name such as builtin:fern, unless a file has it."""
        prefix, colon, chosen = source.partition(":") if isinstance(source, str) else ("", "", "")
        if not colon or prefix.lower() != builtin_systems.NAME or os.path.lexists(str(source)):
            return None
        return cls(fractint.entries(builtin_systems.TEXT), builtin_systems.NAME, chosen or None)

    @classmethod
    def read(cls, first: Callable[[int], bytes], path: FilePath | None) -> "Catalogue | None":
        """Return the catalogue of a file, or None. `first` gives so many of its first bytes."""
        if not any(head := first(HEAD_BYTES)) or fractint.as_text(head) is None:
            return None
        text = fractint.as_text(data := first(MAX_TEXT + 1))
        named = path is not None and Path(path).suffix.lower() == ".ifs"
        if text is None or not (named or "{" in text or "}" in text):
            return None
        if len(data) > MAX_TEXT:
            raise FernError(_TOO_LONG)
        if not (entries := fractint.entries(text)):
            raise FernError("there is no entry: a name, and then its maps between { and }")
        return cls(entries, path)

    def system(self, name: str | None = None) -> System:
        """Return the entry of this name, in any letter case; or the only one."""
        entry = self._find(name)
        with self.naming(entry):
            return entry.system()

    def drawable(self, name: str | None) -> System:
        """Do the same, but refuse an entry that diverges."""
        system = self.system(name)
        with self.naming(system):
            _ = system._survey
        return system

    def has(self, name: str) -> bool:
        return any(_folded(entry.name) == _folded(name) for entry in self._entries)

    def systems(self) -> list[System]:
        """Return every entry, or the one that the source names."""
        systems = []
        for entry in [self._find(None)] if self._chosen else self._entries:
            with self.naming(entry):
                systems.append(entry.system())
        return systems

    @contextlib.contextmanager
    def naming(self, entry: Any) -> Iterator[None]:
        """Start an error with the names of the file and of an entry or a System."""
        with naming(self._path), naming(printable(entry.name)):
            yield

    def facts(self, name: str | None) -> dict[str, Any]:
        """Return what `fernboard info --json` prints."""
        entries = [self._find(name)] if name or self._chosen else self._entries
        rows = [_facts(entry) for entry in entries]
        if len(rows) == 1 and rows[0]["maps"] is None:
            self.system(name)  # raises
        return {"format": "fractint", "entries": rows} | (rows[0] if len(rows) == 1 else {})

    def _find(self, name: object) -> Any:
        name = self._chosen if name is None else name
        if name is None and len(self._entries) == 1:
            return self._entries[0]
        problem = (
            f"there are {len(self._entries):,} entries, so choose one with --name (name= in Python)"
        )
        if name is not None:
            if not isinstance(name, str):
                raise OptionError(f"name must be text, not {name!r}")
            for key in (fractint.plain_name, _folded):
                for entry in self._entries:
                    if key(entry.name) == key(name):
                        return entry
            problem = f"there is no entry named '{printable(name)}'"
        names = [printable(entry.name) for entry in self._entries]
        if len(names) > _MOST_LISTED:
            names = difflib.get_close_matches(str(name), names, _MOST_LISTED, 0)
            names.append("and more that 'fernboard info' lists")
        with naming(self._path):
            raise FernError(f"{problem}; the names are {', '.join(names)}")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", fractint.plain_name(name)).casefold()


def _facts(entry: Any) -> dict[str, Any]:
    facts = {"name": entry.name, "line": entry.line, "dimensions": entry.axes}
    facts |= dict.fromkeys(("maps", "contractivity", "linked", "segments", "bounds", "error"))
    try:
        system = entry.system()
        facts |= {"maps": len(system.maps), "contractivity": system.contractivity}
        facts |= {"linked": system.linkage is not None, "segments": len(system._segments)}
        if system._survey.bounded:
            hull = system._survey.shown
            facts["bounds"] = [[float(axis.min()), float(axis.max())] for axis in hull.T]
    except FernError as error:
        facts["error"] = str(error)
    return facts


def write(target: FilePath | IO[bytes], systems: System | Iterable[System]) -> None:
    """Write one System or several as a Fractint file in UTF-8, to a path or a binary file."""
    listed = list(systems) if isinstance(systems, Iterable) else [systems]
    if not listed or not all(isinstance(each, System) for each in listed):
        raise FernError("wanted a System, or a list of them")
    seen = set()
    for system in listed:
        if system.name in seen:
            raise FernError(f"two entries are named {system.name!r}; give each its own name")
        seen.add(system.name)
    data = "\n".join(map(fractint.entry_text, listed)).encode()
    if len(data) > MAX_TEXT:
        raise FernError(_TOO_LONG)
    if isinstance(target, str | os.PathLike):
        write_file(target, data, FRACTINT)
    else:
        target.write(data)
