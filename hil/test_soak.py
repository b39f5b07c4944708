"""Many rounds of changing bids, reloads and random faults. `make soak` runs 500."""

import random
from collections import Counter
from fractions import Fraction

from controller.money.journal import Reader
from controller.money.treasury import Treasury
from controller.store.ledger import Ledger
from mechanisms import MHZ, Log
from radio import Fault

PERIOD_S = 10


def random_fault(rng):
    kind = rng.choice(["refuse", "stall", "drop", "outage", "reboot", "clamp", "retune"])
    if kind in ("clamp", "retune"):
        return Fault(
            kind, attribute="TX_LO_frequency", value=rng.randint(474, 500) * MHZ, times=rng.randint(1, 2)
        )
    seconds = 1.2 if kind == "stall" else rng.choice([5, 40, 200])
    return Fault(kind, rng.choice([None, "WRITE"]), after=rng.randrange(15), seconds=seconds)


def test_soak(simulated, request):
    rounds, rng = request.config.getoption("--soak-rounds"), random.Random(2026)
    models, watcher = simulated.models, simulated.watcher()
    issued = Counter(dict.fromkeys(simulated.site.entities, 0))
    for device in simulated.site.devices.values():
        issued[device.entity] += simulated.site.money.preload
    prices, on_air = Counter(), []

    # Another client's retune puts a radio anywhere. That radio is excused for one period, and no longer.
    retunes, retuned_at_s = Counter(), {name: [] for name in models}

    def note_retunes():
        for name, model in models.items():
            count = sum(fault.kind == "retune" for fault in model.faults.struck)
            retuned_at_s[name] += [simulated.clock.now_s()] * (count - retunes[name])
            retunes[name] = count

    models["a1"].air.watch(note_retunes)
    with simulated.controller() as controller, Treasury(simulated.state_dir) as bank:
        for _ in range(rounds):
            if rng.random() < 0.35:
                models[rng.choice(list(models))].inject(random_fault(rng))
            if rng.random() < 0.25:
                device, coins = simulated.site.devices[rng.choice(list(models))], rng.randint(1, 15_000)
                bank.reload(device.entity, device.name, coins)
                issued[device.entity] += coins
            report = controller.run_round(
                {name: Log(rng.uniform(5, 40), rng.randint(4, 20) * MHZ) for name in models}
            )
            prices.update({entity: Fraction(price) for entity, price in report.assignment.payments.items()})
            on_air.append(len(watcher.on_air()))
            # Faults pile up, and the holds of several lost radios can close the band to all the others.
            assert on_air[-1] or sum(radio.problem is not None for radio in report.radios.values()) > 1
            controller.watch(PERIOD_S)
            watcher.look()
        for model in models.values():
            model.faults.clear()
            model.cut_link(0)

    unexcused = [
        each
        for each in watcher.collisions
        if not any(
            0 <= each.time_s - at_s <= PERIOD_S for at_s in retuned_at_s[each.one] + retuned_at_s[each.other]
        )
    ]
    struck = Counter(fault.kind for model in models.values() for fault in model.faults.struck)
    print(
        f"\n{rounds} rounds, {struck.total()} faults {dict(struck)}, {watcher.looks} looks at the air, "
        f"{len(watcher.collisions)} overlaps of which {len(unexcused)} unexcused, "
        f"radios on air: none in {on_air.count(0)} rounds, mean {sum(on_air) / rounds:.2f} of {len(models)}"
    )
    assert unexcused == []
    assert struck.total() >= rounds // 5
    assert on_air.count(0) <= rounds // 100 and sum(on_air) / rounds > 3
    assert watcher.on_air() == {}
    reader = Reader()
    with Ledger(simulated.state_dir) as ledger:
        reader.audit(ledger.entries())
    for entity, coins in issued.items():
        assert abs(coins - 100 * prices[entity] - reader.books.balance_coins(entity)) < 1
