import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parent.parent
# The pictures that each writes, and their size, given one of 151×100.
PICTURES = {
    "clip.py": (["frame-6.png"], (302, 200)),
    "data_set.py": (["batch.png"], (896, 896)),
    "front_picture.py": (["front.png"], (976, 320)),
    "round_trip.py": ([f"decoded-{bpp}.png" for bpp in (0.25, 0.5, 1.0)], (151, 100)),
    "sierpinski.py": (["sierpinski.png"], (512, 512)),
    "upscaling_sheet.py": (["upscaling.png"], (1036, 828)),
    "zoom.py": ([f"zoom-{scale}.png" for scale in (1, 4, 16, 64)], (100, 100)),
}


@pytest.mark.long
@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_an_example_writes_its_pictures(name, cat, tmp_path):
    Image.fromarray(cat).save(tmp_path / "cat.png")
    command = [sys.executable, "-W", "error", ROOT / "examples" / name, "cat.png"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    names, size = PICTURES[name]
    for each in names:
        with Image.open(tmp_path / each) as picture:
            assert picture.size == size and np.ptp(picture) > 20
