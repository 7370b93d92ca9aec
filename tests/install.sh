#!/usr/bin/env bash
# Installs the last commit from a wheel and from a git URL, and uses it outside the checkout.
# The argument is a Python that has `build`.
set -euo pipefail
python="$PWD/$1"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT

git clone --quiet . "$work/clone"
cd "$work"
"$python" -m build --outdir dist clone >build.log 2>&1 || { cat build.log; exit 1; }
"$python" -m venv user

user/bin/pip install --quiet dist/*.whl
user/bin/python -c "from PIL import Image; Image.radial_gradient('L').save('in.png')"
user/bin/fernboard encode in.png out.fern --bpp 0.2
user/bin/fernboard decode out.fern out.png --scale 2

user/bin/fernboard decode out.fern out.gif
user/bin/pip install --quiet "$(echo dist/*.whl)[video]"
user/bin/fernboard decode out.fern - | user/bin/fernboard encode - clip.fern
user/bin/fernboard decode clip.fern clip.mp4

user/bin/fernboard decode clip.fern clip.png --scale 2 --upscale smooth
user/bin/fernboard simulate clip.fern -o board.png --scale 2
cmp clip.png board.png
user/bin/fernboard decode out.fern smooth.png --scale 2 --upscale smooth
user/bin/fernboard simulate out.fern -o board.png --scale 2
cmp smooth.png board.png
user/bin/fernboard analyze out.fern --original in.png
user/bin/fernboard encode in.png model.fern --model vines-orthonormal --basis k-means
user/bin/fernboard decode model.fern model.png
user/bin/fernboard fit in.png --maps 4 -o row.fern
user/bin/fernboard decode row.fern row.csv --length 1000
user/bin/fernboard ifs copy builtin: paper.ifs
user/bin/fernboard decode paper.ifs fern.png --name fern --size 256x256
user/bin/fernboard simulate builtin:fern -o board.png
cmp fern.png board.png
user/bin/fernboard ifs collage fern.png builtin:fern
user/bin/pip install --quiet "$(echo dist/*.whl)[hw]"
user/bin/fernboard simulate clip.fern --rtl --scale 1/8
user/bin/fernboard verilog core/core.v --testbench out.fern --scale 1/16 --codes v2
if command -v iverilog >/dev/null; then make -sC core; fi

if [ "$(uname -sm)" = "Linux x86_64" ]; then # which is where the extra has a wheel
    user/bin/pip install --quiet "$(echo dist/*.whl)[pocl]"
    user/bin/fernboard decode out.fern opencl.png --scale 2 --backend opencl
    cmp out.png opencl.png
fi

user/bin/pip uninstall --quiet --yes fernboard
user/bin/pip install --quiet "git+file://$work/clone"
rm -rf clone
user/bin/python - <<'PYTHON'
import numpy as np
from PIL import Image

import fernboard

assert "site-packages" in fernboard.__file__
original, decoded = Image.open("in.png"), Image.open("out.fern")
assert np.abs(np.asarray(decoded, int) - original).mean() < 2
assert (fernboard.decode("out.fern", scale=2) == Image.open("out.png")).all()
PYTHON
echo "The wheel and the git URL install and run."
