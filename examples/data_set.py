"""Decode a data set straight into one tensor: python data_set.py photo.jpg"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

import fernboard

# A small data set: crops of many sizes and qualities. One is a classic code, of format version 1.
photo, folder = Image.open(sys.argv[1]).convert("RGB"), Path("data-set")
folder.mkdir(exist_ok=True)
for n in range(16):
    crop = photo.crop((photo.width * n // 32, 0, photo.width, photo.height * (32 - n) // 32))
    crop.thumbnail((500, 500))
    data = (
        fernboard.encode(crop, classic=True)
        if n == 5
        else fernboard.encode(crop, quality=20 + 4 * n)
    )
    (folder / f"{n:02}.fern").write_bytes(data)

# The files go to the GPU as they are, and the pixels stay there. With no GPU they go to the CPU.
has_gpu = fernboard.devices()["auto"] != "cpu"
batch = fernboard.decode_batch(sorted(folder.glob("*.fern")), size=(224, 224), on_device=has_gpu)
print(f"{type(batch).__module__}.{type(batch).__name__} of shape {batch.shape}")
# On CUDA, torch.from_dlpack(batch).permute(0, 3, 1, 2) is a tensor with no copy.

pixels = batch.get() if has_gpu else batch
Image.fromarray(np.vstack([np.hstack(row) for row in pixels.reshape(4, 4, 224, 224, 3)])).save(
    "batch.png"
)
