"""Runs the benchmarks named on the command line, or all of them. Each target is a ratio within one run."""

import subprocess
import sys
from pathlib import Path

names = sys.argv[1:] or sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
failed = []
for name in names:
    print(f"{name}:", flush=True)
    # Each has a process to itself, so that no other's heap slows it, and no other's failure stops it.
    if subprocess.run(
        [sys.executable, "-c", f"from {__package__}.bench_{name} import main; main()"]
    ).returncode:
        failed.append(name)
if failed:
    sys.exit(f"These benchmarks did not finish: {', '.join(failed)}.")
