"""Fuzzes one parser with Atheris: `python tests/fuzz/run.py PARSER FOLDER [libFuzzer's flags]`.

Every access of compiled code is checked, and its branches guide the search as Python's do. The
folder keeps the inputs that reached new code, and any that failed.
"""

import os
import sys
import warnings
from pathlib import Path

import atheris

CAPS = "-max_len=6000", "-timeout=120", "-rss_limit_mb=2048", "-report_slow_units=2"
# Numba must be given bytecode as Python made it, so these are the modules that it has no part in.
INSTRUMENTED = """
    api.load decoder.v1.planner decoder.fastpath.routes
    formats.reader formats.mars.header formats.fern.container formats.fern.clip_file
    formats.fern.v1.frames
    ifs.fractint ifs.catalogue ifs.system
    models.pictures.model_file models.pictures.mapped_file models.pictures.orthonormal_file
    models.pictures.means models.signals.signal_file models.signals.inputs
    models.signals.text_cells models.signals.columns models.signals.numerals
"""


def main(name, folder, *flags):
    os.environ |= {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
    sys.path.insert(0, str(Path(__file__).parent.parent))
    from fuzz import compiled, parsers

    compiled.prepare()
    warnings.simplefilter("error")
    check, seeds = parsers.PARSERS[name]
    corpus = Path(folder, name)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(seeds()):
        Path(corpus, f"seed-{number}").write_bytes(bytes([number % 8]) + data)
        check(number % 8, data)  # which compiles, before any clock runs
    for module in INSTRUMENTED.split():
        _instrument(__import__(f"fernboard.{module}", fromlist=["any"]))

    def one(data):
        if data:
            compiled.check_endings(bool(data[0] & parsers.ENDINGS))
            check(data[0], data[1:])

    atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={corpus}-", *CAPS, *flags], one)
    compiled.register(str(next(Path(atheris.__file__).parent.glob("core_with_libfuzzer*"))))
    atheris.Fuzz()


def _instrument(module):
    owners = [module, *(each for each in vars(module).values() if isinstance(each, type))]
    for function in (each for owner in owners for each in vars(owner).values()):
        if hasattr(function, "__code__") and function.__code__.co_filename == module.__file__:
            atheris.instrument_func(function)


if __name__ == "__main__":
    main(*sys.argv[1:])
