"""Prometheus metrics. None names a symbol or a client, and those of the order flow need sight of the book."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from ..engine.events import INPUT_TYPES
from ..engine.outputs import OUTPUT_TYPES

_COMMIT_BUCKETS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 1, 5)
_PUBLIC = ("primary", "crossing_open", "pass_through", "silent_feeds", "feeds_behind", "feed_lag_milliseconds")
_ORDER_FLOW = ("inputs", "outputs", "crosses_in_flight", "holds", "journal_records", "commit_seconds")
GAUGES = {
    "primary": "1 while this process leads.",
    "crossing_open": "1 while orders may cross.",
    "pass_through": "1 while the venue only passes orders through.",
    "crossing_window": "1 during the policy's crossing hours.",
    "kill_switch": "1 while the kill switch is on.",
    "market_doubts": "Doubts about market data that nobody has cleared.",
    "silent_feeds": "Data sources not heard from in time.",
    "feeds_behind": "Data sources that the venue is behind by more than `feed_lag`.",
    "feed_lag_milliseconds": "How late the latest message of the slowest source was read.",
    "clock_gap_milliseconds": "How far the machine's clock is ahead of the venue's time.",
    "crosses_in_flight": "Crosses waiting for their quantity or for the answer to a report.",
    "holds": "Matches waiting for other crosses before they start.",
    "alerts": "Alerts that nobody has cleared.",
    "stream_readers": "Readers of the live stream.",
    "journal_records": "Records in the journal.",
}


class _Selection:
    def __init__(self, metrics: Iterable[Metric], shown: Callable[[str], bool]) -> None:
        self._metrics = [metric for metric in metrics if shown(metric.name.removeprefix("crossrule_"))]

    def collect(self) -> Iterable[Metric]:
        return self._metrics


class Metrics:
    def __init__(self, gauges: Callable[[], dict[str, int]] = dict) -> None:
        self._gauges = gauges
        # A plain count by class: the library's counters take a lock, which is too slow for each event.
        self.events: Counter[type] = Counter()
        self.faults = self.refusals = 0
        self._registry = CollectorRegistry()
        self.commit_seconds = Histogram(
            "crossrule_commit_seconds", "Time to commit a group.", buckets=_COMMIT_BUCKETS, registry=self._registry
        )
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def exposition(self, staff: bool, sees_book: bool = True) -> bytes:
        def shown(name: str) -> bool:
            return (sees_book or name not in _ORDER_FLOW) if staff else name in _PUBLIC

        return generate_latest(_Selection(self._registry.collect(), shown))

    def collect(self) -> Iterator[Metric]:
        for name, kinds in (("inputs", INPUT_TYPES), ("outputs", OUTPUT_TYPES)):
            family = CounterMetricFamily(f"crossrule_{name}", f"The matcher's {name}.", labels=["type"])
            for tag, kind in kinds.items():
                family.add_metric([tag], self.events[kind])
            yield family
        yield CounterMetricFamily("crossrule_faults", "Errors raised by matching.", self.faults)
        yield CounterMetricFamily("crossrule_refusals", "Requests and logons refused.", self.refusals)
        for name, value in self._gauges().items():
            yield GaugeMetricFamily(f"crossrule_{name}", GAUGES[name], value)
