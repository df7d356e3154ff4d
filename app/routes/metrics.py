import os
from collections.abc import Iterator
from contextlib import suppress

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import REGISTRY, CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from tiltproof.app.http.problems import declared
from tiltproof.app.routes import engine_of
from tiltproof.services.common.errors import NotFoundError, UnavailableError
from tiltproof.services.outcomes.monitor import decision_states, states
from tiltproof.services.server.engine import Engine

COVERAGE = {
    "tiltproof_coverage_alarm": ("alarm", "1 if the group's coverage has fallen."),
    "tiltproof_coverage_realised": ("coverage", "The share of its outcomes that were covered."),
    "tiltproof_coverage_target": ("target", "The share that was promised."),
    "tiltproof_coverage_outcomes": ("rows", "The outcomes that were reported in the group."),
    "tiltproof_set_size": ("mean_size", "The mean size of their finite sets."),
}

router = APIRouter(tags=["Health"])


class StoredState(Collector):
    """Read from the database at each scrape, and so the same from every worker."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def collect(self) -> Iterator[Metric]:
        reached = False
        with suppress(UnavailableError):
            jobs = GaugeMetricFamily("tiltproof_jobs", "Fits that are not over.", labels=["status"])
            for status, count in self._engine.jobs.store.counts().items():
                jobs.add_metric([status], count)
            yield jobs
            yield from self._coverage()
            yield self._decisions()
            reached = True
        yield GaugeMetricFamily("tiltproof_database_up", "The database answers.", int(reached))

    def _decisions(self) -> Metric:
        engine, labels = self._engine, ["calibration", "version"]
        meaning = "1 if the errors among accepted rows have passed their bound."
        gauge = GaugeMetricFamily("tiltproof_decision_alarm", meaning, labels=labels)
        for name, number in engine.outcomes.reported_lately():
            with suppress(NotFoundError):
                decisions, alarms = decision_states(
                    engine.catalog.sibling(name, number), engine.outcomes
                )
                if decisions:
                    gauge.add_metric([name, str(number)], float(bool(alarms)))
        return gauge

    def _coverage(self) -> Iterator[Metric]:
        watched = self._engine.outcomes.watched()
        by_version = {version: states(tallies) for version, tallies in watched.items()}
        for name, (field, meaning) in COVERAGE.items():
            gauge = GaugeMetricFamily(name, meaning, labels=["calibration", "version", "tilt"])
            for (calibration, version), groups in by_version.items():
                for group in groups:
                    if (value := getattr(group, field)) is not None:
                        gauge.add_metric([calibration, str(version), group.tilt], float(value))
            yield gauge


@router.get("/metrics", response_class=PlainTextResponse, responses=declared())
def metrics(request: Request) -> Response:
    """Prometheus metrics, added up over the server's workers."""
    registry = CollectorRegistry()
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    else:
        registry.register(REGISTRY)
    registry.register(StoredState(engine_of(request)))
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")
