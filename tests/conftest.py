import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data


@pytest.fixture(scope="session")
def camera():
    """A grey 256×256 photograph, read-only."""
    return np.asarray(Image.fromarray(data.camera()).reduce(2))


@pytest.fixture(scope="session")
def cat():
    """A colour photograph with odd sides, 151×100, read-only."""
    return np.asarray(Image.fromarray(data.chelsea()).reduce(3))


@pytest.fixture(scope="session")
def corpus():
    if not os.environ.get("FERNBOARD_CORPUS"):
        pytest.skip("FERNBOARD_CORPUS does not name the folder of test data")
    return Path(os.environ["FERNBOARD_CORPUS"])
