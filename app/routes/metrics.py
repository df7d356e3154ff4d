import os
from collections.abc import Iterator
from contextlib import suppress

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import REGISTRY, CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from app.problems import declared
from app.routes import engine_of
from services.engine import Engine
from services.errors import UnavailableError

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
            reached = True
        yield GaugeMetricFamily("tiltproof_database_up", "The database answers.", int(reached))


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
