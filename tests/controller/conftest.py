from contextlib import ExitStack

import pytest

from controller.clock import SimulatedClock
from controller.fleet.backends import simulated_plutos
from controller.round import Controller
from radio import MockRadio

from ..support import make_site
from .service.harness import Service


class Bench:
    """A site on mock radios that outlive any one controller, in simulated time."""

    def __init__(self, site):
        self.site = site
        self.clock = SimulatedClock()
        self.models = simulated_plutos(site, self.clock)

    def controller(self):
        radios = {name: MockRadio(model) for name, model in self.models.items()}
        return Controller(self.site, radios=radios, clock=self.clock)

    def on_air(self):
        """Each transmitter's band in MHz, from its registers."""
        chips = {name: model.transceiver for name, model in self.models.items()}
        return {
            name: tuple(round((chip.tx_lo_hz + side * chip.rate_hz / 2) / 1e6) for side in (-1, 1))
            for name, chip in chips.items()
            if chip.tx_powered and chip.tx_gain_db > -89.75
        }

    def writes(self):
        return {name: model.writes for name, model in self.models.items()}


@pytest.fixture
def bench(tmp_path):
    return lambda *args, **sections: Bench(make_site(tmp_path, *args, **sections))


@pytest.fixture
def serve(tmp_path):
    with ExitStack() as services:

        def start(*args, site=None, address=None, **sections):
            return Service(
                site or make_site(tmp_path, *args, **sections), services.enter_context(ExitStack()), address
            )

        yield start
