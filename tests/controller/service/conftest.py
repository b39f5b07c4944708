from contextlib import ExitStack

import pytest

from ...support import make_site
from .harness import Service


@pytest.fixture
def serve(tmp_path):
    with ExitStack() as services:

        def start(*args, site=None, address=None, **sections):
            return Service(
                site or make_site(tmp_path, *args, **sections), services.enter_context(ExitStack()), address
            )

        yield start
