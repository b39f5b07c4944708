"""Prints the record of this checkout. At a release: python -m tests.released > tests/released/VERSION.txt"""

import tempfile
from pathlib import Path

from .surface import surface

with tempfile.TemporaryDirectory() as folder:
    print("\n".join(sorted(surface(Path(folder)), key=lambda line: line.split(" ", 1)[::-1])))
