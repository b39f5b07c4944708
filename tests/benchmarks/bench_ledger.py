"""A ledger of 100,000 rounds, made by the real controller: its size, starting from it, and auditing it."""

import hashlib
import json
import random
import shutil
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from controller.agent import Agent
from controller.money.audit import audit
from controller.money.replay import books_of
from controller.reports.history import rounds_between
from controller.round import Controller
from controller.site import load_site
from controller.store.ledger import Ledger
from mechanisms import MHZ, Log

from ..controller.service.harness import Service
from ..support import fairband, make_site
from .timing import medians_s, ratio

SHORT, LONG = 1000, 100_000
DEVICES = {f"{entity}1": {} for entity in "abcd"}
# A file system in memory spares 300,000 flushes, and changes no size.
SCRATCH = "/dev/shm" if Path("/dev/shm").is_dir() else None


def grow(site, rounds, rng):
    bids = {}
    with Controller(site) as controller:
        for at in range(rounds):
            if at % 10 == 0:
                bids[rng.choice(list(DEVICES))] = Log(rng.lognormvariate(3, 1), rng.randint(8, 20) * MHZ)
            controller.run_round(bids)
    return (controller.state_dir / "ledger.sqlite").stat().st_size


def start_controller(site):
    with Controller(site):
        pass


def read_last_rounds(site):
    with Ledger(site.path.with_suffix(".state")) as ledger:
        books = books_of(ledger)
        assert len(list(rounds_between(ledger, books, books.rounds - 10, None, None))) == 10


def restart_agent(service, wallet):
    with Agent(service.client("a"), wallet) as agent:
        agent.step()


def starts(sites):
    """How far a ledger is past its checkpoint is chance, so each start is timed at ten lengths, five rounds apart."""
    totals = {}
    for _ in range(10):
        for what, action in (
            ("a controller", start_controller),
            ("the books and the last rounds", read_last_rounds),
        ):
            totals.setdefault(what, []).append(
                medians_s(*(partial(action, site) for site in sites), repeats=5)
            )
        for site in sites:
            grow(site, 5, random.Random(0))
    for what, times in totals.items():
        short_s, long_s = (sum(column) / len(column) for column in zip(*times, strict=True))
        ratio(f"starting {what}, after {LONG:,} rounds over {SHORT:,}", long_s, short_s, at_most=1.15)
    with ExitStack() as stack:
        restarts = []
        for site in sites:
            service = Service(replace(site, agent_entities=frozenset("a")), stack)
            restarts.append(partial(restart_agent, service, site.path.with_suffix(".wallet")))
            restarts[-1]()
        short_s, long_s = medians_s(*restarts, repeats=21)
    ratio("restarting an agent, the same", long_s, short_s, at_most=1.15)


def audits(what, site):
    key = Ed25519PrivateKey.generate()
    public, digest = key.public_key(), bytes(64)
    signature = key.sign(digest)
    with Ledger(site.path.with_suffix(".state")) as ledger:
        bodies = [each.body.encode() for each in ledger.entries()]
        books = books_of(ledger)

        def bare(sha512=hashlib.sha512, link=digest):
            for body in bodies:
                sha512(digest + body).digest()
            for _ in range(len(bodies) + books.verifier.serials.total()):
                public.verify(signature, digest)
            for _ in range(books.paid_coins.total()):
                link = sha512(link).digest()

        coins = books.paid_coins.total() // books.rounds
        ratio(
            f"an audit over its bare hashes and signatures, {what} ({coins} coins a round)",
            *medians_s(lambda: audit(ledger), bare, repeats=3),
            at_most=2,
        )


def unattended(folder):
    fairband("init", path := folder / "site.yaml")
    with Controller(load_site(path)) as controller:
        short = sum(bool(each.warnings or each.settlement.sat_out) for each in controller.run(20_000, 0))
    balances = json.loads(fairband("bank", "balances", "--state", controller.state_dir, "--json").stdout)
    print(
        f"  the site from init, 20,000 rounds: short of coins or off air in {short}; balances",
        {k: v["coins"] for k, v in balances.items()},
    )


def main():
    with tempfile.TemporaryDirectory(dir=SCRATCH) as name:
        folder, rng = Path(name), random.Random(0)
        long = make_site(folder, DEVICES, (470, 518), period=2, money={"allowance": 500})
        short, idle = (replace(long, path=folder / f"{stem}.yaml") for stem in ("short", "idle"))
        before = grow(long, SHORT, rng)
        shutil.copytree(folder / "lab.state", folder / "short.state")
        audits("contested", short)
        with Controller(idle) as controller:
            for _ in range(SHORT):
                controller.run_round(dict.fromkeys(DEVICES, Log(0, MHZ)))
        audits("base charges alone", idle)
        size = (grow(long, LONG - SHORT, rng) - before) / (LONG - SHORT)
        print(
            f"  bytes a round: {size:.0f}; target at most 500: {'met' if size <= 500 else 'MISSED'}",
            flush=True,
        )
        starts([short, long])
        unattended(folder)
