"""What Prometheus scrapes. No label holds anything that a caller wrote."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import Engine
from sqlalchemy.exc import SQLAlchemyError

from ingesta.jobs.queue import queue_state

BUCKETS = (0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)


class Metrics(Collector):
    def __init__(self, engine: Engine, stall_seconds: float) -> None:
        self._engine, self._stall_seconds = engine, stall_seconds
        self.registry = CollectorRegistry()
        self._requests = Counter(
            "ingesta_requests", "Requests answered.", ["operation", "status"], registry=self.registry
        )
        self._seconds = Histogram(
            "ingesta_request_seconds", "Time to answer.", ["operation"], buckets=BUCKETS, registry=self.registry
        )
        self._labelled: dict[tuple[str, int], tuple[Counter, Histogram]] = {}
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def record(self, operation: str, status: int, seconds: float) -> None:
        if (operation, status) not in self._labelled:
            self._labelled[operation, status] = (
                self._requests.labels(operation, status),
                self._seconds.labels(operation),
            )
        requests, times = self._labelled[operation, status]
        requests.inc()
        times.observe(seconds)

    def collect(self) -> Iterator[Metric]:
        """Yield the queue's figures. They are the whole database's, so every instance gives the same."""
        try:
            state = queue_state(self._engine, self._stall_seconds)
        except SQLAlchemyError:
            state = {}
        yield GaugeMetricFamily("ingesta_database_up", "1 if the database answers.", float(bool(state)))
        if state:
            jobs = GaugeMetricFamily("ingesta_jobs", "Unfinished jobs.", labels=["status"])
            for status in ("accepted", "running"):
                jobs.add_metric([status], state[status])
            yield jobs
            yield GaugeMetricFamily("ingesta_oldest_job_seconds", "Age of the oldest unfinished job.", state["oldest"])
            yield GaugeMetricFamily("ingesta_workers", "Workers with a recent heartbeat.", state["workers"])
