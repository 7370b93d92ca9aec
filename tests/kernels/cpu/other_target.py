"""Run by test_targets.py under other settings of Numba: repeats the jobs in a pickle."""

import io
import os
import pickle
import sys
from pathlib import Path

import fernboard
from fernboard_kernels import simd


def outcome(function, source, options):
    if function in ("decode", "frames"):
        options = {"backend": "cpu"} | options
    try:
        if function == "encode_clip":
            fernboard.encode_clip(source, stream := io.BytesIO(), **options)
            return stream.getvalue()
        result = getattr(fernboard, function)(source, **options)
        return b"".join(map(bytes, result)) if function == "frames" else bytes(result)
    except fernboard.FernError as error:
        return str(error)


if __name__ == "__main__":
    if "LANES" in os.environ:  # LLVM splits such vectors to fit this CPU
        simd.native_lanes = lambda: int(os.environ["LANES"])
    jobs = pickle.loads(Path(sys.argv[1]).read_bytes())
    wrong = [number for number, (job, expected) in enumerate(jobs) if outcome(*job) != expected]
    print(f"{simd.native_lanes()} lanes, {len(jobs)} jobs, wrong: {wrong}")
