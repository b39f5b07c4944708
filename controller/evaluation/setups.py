"""Random sites like the paper's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mechanisms import MHZ, Band, Device, Log, Problem, Sqrt, graph_from_positions

FORMS: dict[str, type[Log | Sqrt]] = {"log": Log, "sqrt": Sqrt}
# The paper gives no β, and no interference range.
BETA_RANGE = (10, 100)


def _bands(*edges_mhz: tuple[int, int]) -> tuple[Band, ...]:
    return tuple(Band(low * MHZ, high * MHZ) for low, high in edges_mhz)


@dataclass(frozen=True)
class Setup:
    """Devices lie uniformly in a square, and join the entities in rotation. No range means one domain."""

    name: str
    devices: int
    entities: int
    side_m: float
    range_m: float | None
    free: Sequence[Band] = _bands((644, 692))
    max_width_hz: int = 40 * MHZ

    def draw(self, rng: np.random.Generator, form: str = "log") -> Problem:
        return self.draw_with_positions(rng, form)[0]

    def draw_with_positions(
        self, rng: np.random.Generator, form: str = "log"
    ) -> tuple[Problem, dict[str, tuple[float, float]]]:
        devices = [
            Device(
                f"d{at}",
                f"e{at % self.entities}",
                FORMS[form](rng.uniform(*BETA_RANGE), int(rng.integers(1, 21)) * MHZ),
            )
            for at in range(self.devices)
        ]
        positions_m = {device.name: tuple(rng.uniform(0, self.side_m, 2).tolist()) for device in devices}
        graph = None if self.range_m is None else graph_from_positions(positions_m, self.range_m)
        return Problem(devices, self.free, graph, max_width_hz=self.max_width_hz), positions_m


ONE_DOMAIN = Setup("6 devices, one domain", 6, 3, 300, None)
SEVERAL_DOMAINS = Setup("6 devices", 6, 3, 600, 300)
ISM_BAND = replace(SEVERAL_DOMAINS, free=_bands((2400, 2480)))
WITH_HOLES = Setup(
    "12 devices, with holes", 12, 3, 600, 300, _bands((470, 488), (494, 506), (512, 536)), 20 * MHZ
)

# Each with its runs, per thousand runs of the cheating experiment.
AGAINST_THE_OPTIMUM = (
    (ONE_DOMAIN, 100),
    (SEVERAL_DOMAINS, 100),
    (Setup("12 devices", 12, 3, 600, 250), 60),
    (Setup("30 devices", 30, 5, 1000, 220), 25),
    (WITH_HOLES, 25),
)


def with_a_cheater(problem: Problem, rng: np.random.Generator) -> tuple[str, Problem]:
    """One entity draws each device's β, and its γ = 1/demand, between zero and three times the truth."""
    cheater = problem.entities[rng.integers(len(problem.entities))]

    def lie(device: Device) -> Device:
        truth = device.valuation
        assert isinstance(truth, Log | Sqrt)
        beta_factor, gamma_factor = 3 * (1 - rng.random(2))
        return replace(
            device, valuation=type(truth)(truth.beta * beta_factor, truth.demand_hz / gamma_factor)
        )

    return cheater, replace(
        problem, devices=[lie(each) if each.entity == cheater else each for each in problem.devices]
    )
