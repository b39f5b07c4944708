"""Prometheus metrics. They are made from public data alone."""

from collections.abc import Callable, Iterator

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..messages import Status


class Metrics(Collector):
    def __init__(self, status: Callable[[], Status]) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._status = status
        self._registry = registry = CollectorRegistry()
        self.round_seconds = Histogram(
            "fairband_round_seconds", "From bids to radios on air.", registry=registry
        )
        self.refusals = Counter(
            "fairband_refusals", "Requests refused at the door.", ["status"], registry=registry
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        last, radios, accounts = status.last_round, status.radios.items(), status.accounts.items()
        yield GaugeMetricFamily("fairband_round", "The last round's number.", last.round if last else 0)
        yield GaugeMetricFamily("fairband_muted", "Whether the operator has muted the site.", status.muted)
        yield GaugeMetricFamily(
            "fairband_incumbent_hertz",
            "Spectrum closed by sensing.",
            sum(b - a for a, b in status.incumbents),
        )
        widths_hz = {
            name: lease.high_hz - lease.low_hz for name, lease in (last.grants if last else {}).items()
        }
        for name, about, label, values in (
            ("balance_coins", "Coins left.", "entity", status.balance_coins),
            (
                "price",
                "The last round's price.",
                "entity",
                {k: bill.price for k, bill in (last.bills if last else {}).items()},
            ),
            (
                "income_coins",
                "Coins earned in a round.",
                "entity",
                {k: each.income_coins or 0 for k, each in accounts},
            ),
            (
                "spectrum_share",
                "Its share of all width granted.",
                "entity",
                {k: each.spectrum_share for k, each in accounts},
            ),
            (
                "barred",
                "Whether it is barred for unpaid bills.",
                "entity",
                {k: bool(each.barred_through) for k, each in accounts},
            ),
            ("grant_hertz", "The width granted.", "device", widths_hz),
            (
                "radio_on_air",
                "Whether it reads back as transmitting.",
                "device",
                {k: bool(r.transmitting) for k, r in radios},
            ),
            (
                "radio_healthy",
                "Whether it answers and obeys.",
                "device",
                {k: r.problem is None for k, r in radios},
            ),
        ):
            family = GaugeMetricFamily(f"fairband_{name}", about, labels=[label])
            for key, value in values.items():
                family.add_metric([key], value)
            yield family

    def text(self) -> bytes:
        return generate_latest(self._registry)
