"""A whole lab in the test's own process: simulated radios, the service on loopback, and its rounds."""

import threading
from contextlib import ExitStack, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from hil.emulator import EmulatedPluto
from radio import LibiioUnavailable, MockRadio, PlutoRadio, Radio
from radio.adi_link import keep_contexts_for_buffers, libiio_version

from ..client import Client
from ..errors import BadInput
from ..fleet.backends import simulated_plutos
from ..service.lab import Lab
from ..service.server import Address, serving
from ..site import load_site
from ..site.wording import suggest
from ..store.tokens import Caller

_PATIENCE_S, _DAY_S = 120, 86_400


class TestLab:
    """It never opens the site's own addresses, state or latch, and keeps every wallet itself.

    Without a `period_s`, its first round lasts until `next_round`.

    `models` are the simulated radios, by name. `notices` gathers what the gate has said, by device.
    """

    __test__ = False

    def __init__(
        self, path: str | PathLike[str], backend: str, period_s: float | None, folder: Path, stack: ExitStack
    ) -> None:
        if backend not in ("mock", "emulator"):
            raise BadInput(f"There is no backend {backend!r} for tests. Use mock or emulator.")
        site = load_site(path)
        # A failed test leaves its buffers in a traceback.
        with suppress(LibiioUnavailable):
            libiio_version()
            keep_contexts_for_buffers()
        site = replace(
            site,
            path=folder / "site.yaml",
            agent_entities=frozenset(),
            radios=site.radios.model_copy(update={"backend": "mock"}),
        )
        self.site, self.models = site, simulated_plutos(site)
        self.notices: dict[str, list[str]] = {name: [] for name in site.devices}
        self._stack, self._uris = stack, dict[str, str]()
        radios: dict[str, Radio] = {
            name: MockRadio(model)
            if backend == "mock"
            else PlutoRadio(stack.enter_context(EmulatedPluto(model)).uri)
            for name, model in self.models.items()
        }
        listener = stack.enter_context((address := Address()).bind())
        lab = stack.enter_context(Lab(site, None, _DAY_S if period_s is None else period_s, radios))
        stack.enter_context(serving(lab, address, listener))
        self.url = address.url(listener)
        self.tokens = {entity: lab.tokens.issue(Caller(entity)) for entity in site.entities}
        self.operator = stack.enter_context(Client(self.url, lab.tokens.issue(Caller(None))))
        rounds = threading.Thread(target=lab.run, name="rounds", daemon=True)
        rounds.start()
        stack.callback(rounds.join)
        stack.callback(lab.controller.stop)
        self.operator.wait_for_round(1, _PATIENCE_S)

    def client(self, entity: str) -> Client:
        if entity not in self.tokens:
            raise BadInput(f"The site has no entity {entity}. {suggest(entity, self.tokens)}")
        return self._stack.enter_context(Client(self.url, self.tokens[entity]))

    def uri(self, device: str, *, strict: bool = False) -> str:
        """The device's address through the gate. It is connected at the first call, and stays so."""
        if device not in self.site.devices:
            raise BadInput(f"The site has no device {device}. {suggest(device, self.site.devices)}")
        if device not in self._uris:
            client = self.client(self.site.devices[device].entity)
            tunnel = client.connect(device, strict=strict, tell=self.notices[device].append)
            self._uris[device] = self._stack.enter_context(tunnel).uri
        return self._uris[device]

    def next_round(self) -> dict[str, Any]:
        """Start a round that counts every bid made so far, without waiting for the period, and give it."""
        number = self.client(next(iter(self.tokens))).set_bids({})
        while True:
            self.operator.request("POST", "/rounds")
            try:
                return self.operator.wait_for_round(number, 1)
            except TimeoutError:
                self.operator.request("GET", "/health")
