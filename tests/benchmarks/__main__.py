"""Runs the benchmarks named on the command line, or all of them. Each target is a ratio within one run."""

import importlib
import sys
from pathlib import Path

for name in sys.argv[1:] or sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
):
    print(f"{name}:", flush=True)
    importlib.import_module(f"{__package__}.bench_{name}").main()
