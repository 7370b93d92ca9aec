"""Names such as frame%04d.png, which stand for numbered pictures."""

import itertools
import os
import re
from pathlib import Path
from typing import NamedTuple

from fernboard.core.errors import FernError
from fernboard.core.files import FilePath

# From %20 up, two digits are an escape in a URL, as in my%20dog.png.
_NUMBER = re.compile(r"%(0[1-9][0-9]?|1?[1-9]|10)?d")


class Pattern(NamedTuple):
    """All but the number is taken as it stands, so any other % is just that."""

    folder: Path
    before: str
    digits: int
    after: str

    def path(self, number: int) -> Path:
        return self.folder / f"{self.before}{number:0{self.digits}d}{self.after}"

    def existing(self) -> range:
        """Return the numbers of the files that there are. They must follow each other."""
        shape = re.compile(f"{re.escape(self.before)}([0-9]+){re.escape(self.after)}")
        names = (shape.fullmatch(path.name) for path in self.folder.iterdir())
        numbers = sorted(
            int(name[1]) for name in names if name and self.path(int(name[1])).name == name[0]
        )
        if not numbers:
            raise FernError("no file has such a name")
        for number, following in itertools.pairwise(numbers):
            if following != number + 1:
                raise FernError(f"{self.path(number + 1).name} is missing")
        return range(numbers[0], numbers[-1] + 1)


def pattern(path: FilePath, several: bool = True) -> Pattern | None:
    """Return the pattern in a file's name, if it has one.

    A name like 100%done.png or a%5b1%5d.png is taken for one only if `several` pictures need it.
    """
    folder, name = os.path.split(path)

    def doubts(match: re.Match[str]) -> int:
        if match[0].startswith("%0"):
            return 0
        in_word = name[match.end() :][:1].isalnum()
        return in_word + (len(re.findall("%[0-9a-fA-F]{2}|%d", name)) > 1)

    match = min(_NUMBER.finditer(name), key=doubts, default=None)
    if match is None or doubts(match) > several:
        return None
    return Pattern(Path(folder), name[: match.start()], int(match[1] or 1), name[match.end() :])
