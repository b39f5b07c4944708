"""Bringing the money in line with the site, before the first round."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..money.payroll import top_up
from ..money.records import Allowance, Earner
from ..money.treasury import Treasury
from ..site import Site
from ..store.paces import StoredPaces
from .means import Pacer, Purses


def allowance_of(site: Site) -> Allowance:
    """Without an allowance, nobody earns."""
    devices: dict[str, list[str]] = {}
    for name, device in site.devices.items():
        devices.setdefault(device.entity, []).append(name)
    earners = {
        entity: Earner(coins=coins, devices=devices[entity]) for entity, coins in site.income_coins.items()
    }
    return Allowance(horizon_rounds=site.horizon_rounds, opens=not site.money.preloads, earners=earners)


@contextmanager
def enrolled(site: Site, treasury: Treasury, state_dir: Path) -> Iterator[Pacer | Purses]:
    """Enter the site's keepers, preloads and allowance, and give what holds its entities to their means."""
    owners = {name: device.entity for name, device in site.devices.items()}
    treasury.enrol(owners, site.agent_entities, site.money.preload if site.money.preloads else None)
    treasury.adopt(allowance := allowance_of(site))
    if not allowance.earners:
        yield Purses(treasury)
        return
    for entity, earner in allowance.earners.items():
        top_up(treasury, entity, earner.devices[0])
    with StoredPaces(state_dir) as store:
        yield Pacer(treasury, store, site.horizon_rounds)
