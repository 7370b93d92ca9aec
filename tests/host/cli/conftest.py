import sys
from pathlib import Path

import codes
import pytest
from notices import COMPILED
from PIL import Image

import fernboard
from fernboard.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, cat):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(cat).save("cat.png")
    Path("cat.fern").write_bytes(fernboard.encode(cat, effort=0))
    Path("old.fern").write_bytes(codes.golden("cat"))


@pytest.fixture
def run(monkeypatch, capsys):
    """Run the command in this process; return its status, its output and its errors."""
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", Image.MAX_IMAGE_PIXELS)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("fernboard.core.slow_notice.listener", None)
    monkeypatch.setattr("gc.set_threshold", lambda *_: None)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["fernboard", *words])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return stop.value.code or 0, out, err.replace(COMPILED, "")

    return run
