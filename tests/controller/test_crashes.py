"""SIGKILL at random moments, on a site with an allowance, with emulated radios that live on."""

import json
import subprocess
import sys
from collections import Counter
from fractions import Fraction

import pytest

from controller.site import load_site
from controller.store.ledger import Ledger

from ..support import ROOT, emulating, fairband, is_muted, write_site

# With so short a horizon, most rounds draw a chain, and kills fall there too.
HORIZON_ROUNDS = 2
MONEY = {"coin": 1, "allowance": 20, "horizon": f"{2 * HORIZON_ROUNDS} s"}
INCOME_COINS = {"a": 40, "b": 20, "c": 20}

# Importing once and forking puts every kill inside Fairband's own work, and not in Python's start-up.
KILLER = """
import os, random, sys, time
import adi
import controller.cli.display, controller.round
from controller.cli import main

site, rng = sys.argv[1], random.Random(7)
sys.argv = ["fairband", "run", site, "--json"]
for kill in range(50):
    printed = os.fstat(1).st_size
    if not (child := os.fork()):
        main()
    # Twenty kills wait for a first round, so that on a slow machine they do not all fall in start-up.
    while kill >= 10 and kill % 2 and os.fstat(1).st_size == printed:
        assert os.waitpid(child, os.WNOHANG) == (0, 0), "it stopped by itself"
        time.sleep(0.005)
    time.sleep(rng.uniform(0, 0.02 + 0.01 * kill))
    os.kill(child, 9)
    assert os.waitpid(child, 0)[1] == 9, "it stopped by itself"
"""


@pytest.mark.long
def test_50_kills_charge_nobody_twice_and_lose_no_coin(adi, tmp_path):
    with emulating(write_site(tmp_path, money=MONEY, entities={"a": {"share": 2}}), tmp_path) as lab:
        with (out := tmp_path / "rounds.jsonl").open("w") as file:
            killed = subprocess.run(
                [sys.executable, "-c", KILLER, lab], cwd=ROOT, stdout=file, stderr=subprocess.PIPE, text=True
            )
        assert killed.returncode == 0, killed.stderr
        printed = [
            json.loads(line)
            for line in (out.read_text() + fairband("run", lab, "--rounds", 1, "--json").stdout).splitlines()
        ]
        assert all(is_muted(adi.Pluto(device.uri)) for device in load_site(lab).devices.values())

    state = lab.with_suffix(".state")
    assert f"passed: {printed[-1]['round']} rounds" in fairband("audit", "--state", state).stdout
    numbers = [line["round"] for line in printed]
    assert len(numbers) > 20 and numbers == sorted(set(numbers))
    with Ledger(state) as ledger:
        entries = [json.loads(sealed.body) for sealed in ledger.entries()]
        checkpoints = ledger.checkpoint_entries()
    rounds = [entry for entry in entries if entry["kind"] == "round"]
    for line in printed:
        assert {entity: bill["price"] for entity, bill in rounds[line["round"] - 1]["bills"].items()} == line[
            "payments"
        ]
    assert sum(entry["kind"] == "income" for entry in entries) > len(rounds) // 2 and checkpoints

    balances, owed = {entity: HORIZON_ROUNDS * coins for entity, coins in INCOME_COINS.items()}, Counter()
    reported = {line["round"]: line["balance_coins"] for line in printed}
    for each in rounds:
        for entity, coins in INCOME_COINS.items():
            bill = each["bills"].get(entity, {"price": 0, "coins": 0})
            owed[entity] += Fraction(bill["price"]) - bill["coins"]
            balances[entity] = min(balances[entity] - bill["coins"] + coins, 20 * HORIZON_ROUNDS * coins)
            assert abs(owed[entity]) <= 0.5
        assert reported.get(each["round"], balances) == balances
