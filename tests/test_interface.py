"""docs/api.md lists the public interface, which later releases must keep. These hold it to that."""

import inspect
import re
from pathlib import Path

import pytest

import fernboard

MANUAL = (Path(__file__).parent.parent / "docs/api.md").read_text("utf-8")
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (fernboard, fernboard.ifs)
    for name in package.__all__
    if name != "ifs"
}
MADE_BY_US = [
    f"fernboard.{name}" for name in ("Clip", "Code", "FernError", "Fit", "Signal", "Simulation")
]


def as_listed(name):
    signature = inspect.signature(PUBLIC[name])
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return f"{name}{inspect.Signature(plain)}"


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_listed_with_its_arguments(name):
    assert PUBLIC[name].__doc__
    assert (name if name in MADE_BY_US else as_listed(name)) in " ".join(MANUAL.split())


def test_nothing_else_is_listed():
    assert set(re.findall(r"^(fernboard[\w.]+)\(", MANUAL, re.MULTILINE)) == {*PUBLIC} - {
        *MADE_BY_US
    }


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_a_public_class_has_no_member_that_is_not_listed(name):
    (row,) = re.findall(rf"^\| `{name}` \|([^|]*)\|", MANUAL, re.MULTILINE)
    members = {member for member in vars(PUBLIC[name]) if not member.startswith("_")}
    assert members == set(re.findall(r"`(\w+)", row))
