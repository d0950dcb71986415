"""The service's own state, for `/health` and Prometheus' `/metrics`."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from monitor.service.outputs import Routes
from monitor.service.pipe import Load
from monitor.service.ward.pulse import Pulse
from sinks.events import Alarm, Event
from sinks.feed import Status, case_id

if TYPE_CHECKING:
    from prometheus_client import Metric

# Faults of the service. A silent source or a loose lead is not among them, since no restart would cure it.
_UNHEALTHY = {"overload", "storage", "broker", "events_denied", "two_monitors", "fault", "event_log"}


class Vitals:
    """`totals` gives the process's own counters by name, and `problems` whatever else is wrong with it."""

    def __init__(
        self,
        pulse: Pulse,
        totals: Callable[[], Mapping[str, tuple[str, int]]],
        problems: Callable[[], list[str]],
    ) -> None:
        self.loads: dict[str, Load] = {}
        self._pulse, self._totals, self._problems = pulse, totals, problems
        self._cases: dict[str, str] = {}
        self._standing: dict[str, dict[str, Alarm]] = {}
        self._counted: dict[str, set[str]] = {}  # a station is shown a case's alarms again when it catches up
        self._raised: Counter[tuple[str, str]] = Counter()

    @property
    def routes(self) -> Routes:
        return {"/health": self._health, "/metrics": self._metrics}

    def add(self, event: Event) -> None:
        if isinstance(event, Status) and event.case and self._cases.get(event.bed) != event.case:
            if case_id(self._cases.get(event.bed, "")) != case_id(event.case):
                self._counted[event.bed] = set()
            self._cases[event.bed], self._standing[event.bed] = event.case, {}
        elif isinstance(event, Alarm):
            standing = self._standing.setdefault(event.bed, {})
            if event.state == "cleared":
                standing.pop(event.id, None)
            else:
                counted = self._counted.setdefault(event.bed, set())
                self._raised[event.bed, event.kind] += event.id not in counted
                counted.add(event.id)
                standing[event.id] = event

    def _health(self) -> tuple[int, str, bytes]:
        problems, beds = self._problems(), {}
        for bed, status in self._pulse.statuses().items():
            alarms = sorted({alarm.kind for alarm in self._standing.get(bed, {}).values()})
            beds[bed] = {"state": status.state, "t": status.t, "alarms": alarms}
            faults = [] if _is_up(status) else ["unmonitored"]
            problems += [f"{bed}: {fault}" for fault in faults + sorted(_UNHEALTHY.intersection(alarms))]
        body = json.dumps({"healthy": not problems, "problems": problems, "beds": beds})
        return 503 if problems else 200, "application/json", body.encode()

    def _metrics(self) -> tuple[int, str, bytes]:
        from prometheus_client import CollectorRegistry, generate_latest

        registry = CollectorRegistry()
        registry.register(self)
        return 200, "text/plain; version=0.0.4; charset=utf-8", generate_latest(registry)

    def collect(self) -> Iterator["Metric"]:
        loads = self.loads.items()
        standing = Counter(
            (bed, a.kind, a.priority) for bed, ids in self._standing.items() for a in ids.values()
        )
        up = {(bed,): _is_up(status) for bed, status in self._pulse.statuses().items()}
        yield _family("bed_up", "1 while the bed is monitored", "bed", up)
        yield _family("alarms", "Alarms that stand", "bed kind priority", standing)
        yield _family("alarms_raised_total", "Alarms that were raised", "bed kind", self._raised)
        for name, field, why in (
            ("lag_seconds", "lag_s", "How far the analysis is behind the samples"),
            ("samples_total", "samples", "Rows received"),
            ("missing_samples_total", "missing", "Rows that never came"),
            ("windows_total", "windows", "Windows computed"),
            ("analysis_cpu_seconds_total", "cpu_s", "CPU time of the bed's thread"),
        ):
            yield _family(name, why, "bed", {(bed,): getattr(load, field) for bed, load in loads})
        dropped = {(bed, where): n for bed, load in loads for where, n in load.dropped.items()}
        yield _family("dropped_samples_total", "Rows received, but left out", "bed where", dropped)
        refused = {(bed, kind): n for bed, load in loads for kind, n in load.refused.items()}
        yield _family("refused_total", "Messages refused or lost", "bed kind", refused)
        for name, (why, total) in self._totals().items():
            yield _family(f"{name}_total", why, "", {(): total})


def _is_up(status: Status) -> bool:
    return bool(status.case) and status.state != "unmonitored"


def _family(name: str, why: str, labels: str, values: Mapping[Any, float]) -> "Metric":
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"tpewatch_{name}", why, labels=labels.split())
    for label_values, value in values.items():
        family.add_metric(label_values, float(value))
    return family
