import pytest

from ...support import write_site
from .harness import TWO, leave, opened


@pytest.fixture
def start(adi, fairband_lab, tmp_path):
    def start(devices=TWO, backend="mock", **sections):
        return fairband_lab(
            write_site(tmp_path, devices, **{"money": {"preload": 20_000}, **sections}), backend
        )

    yield start
    while opened:
        leave(opened[0])


@pytest.fixture(params=["mock", "emulator"])
def lab(start, request):
    return start(backend=request.param)
