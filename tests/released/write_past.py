"""Run by the release: use a site for a while, and note what its service then shows. Every import is the release's."""

import json
import sys
from contextlib import ExitStack
from pathlib import Path

from controller.agent import Agent
from controller.site import load_site
from mechanisms import MHZ, Log
from tests.controller.service.harness import Service, play

folder = Path(sys.argv[1])
with ExitStack() as stack:
    service = Service(load_site(folder / "lab.yaml"), stack)
    operator, b = service.client(None), service.client("b")
    agent = stack.enter_context(Agent(service.client("a"), folder / "wallet"))
    agent.step()
    for number in range(24):
        if number % 2 == 0:
            b.set_bids({"b1": Log(30 + number, 12 * MHZ)})
            for entity in "abc":
                service.lab.treasury.reload(entity, f"{entity}1", 100)
        assert len(play(service, agent.step).settlement.bills) == 3
    shown = {
        "tokens": list(service.tokens.items()),
        "balance_coins": operator.status()["balance_coins"],
        "rounds": operator.request("GET", "/rounds"),
        "entries": operator.request("GET", "/ledger"),
        "bids": b.me()["bids"],
    }
(folder / "shown.json").write_text(json.dumps(shown))
