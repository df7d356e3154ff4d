"""`tiltproof serve`, `worker` and `compile`."""

import logging
import os
import signal
import threading
from contextlib import ExitStack, closing
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from tiltproof.app import logs
from tiltproof.services.common.errors import InvalidError

SHUTDOWN_SECONDS = 30
Port = Annotated[int, typer.Option(min=0, max=65535)]


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Port = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Server processes.")] = 1,
    demo: Annotated[bool, typer.Option("--demo", help="Calibrate `flights` on real data.")] = False,
) -> None:
    """Run the service."""
    import uvicorn
    from uvicorn.config import HTTP_PROTOCOLS

    from tiltproof.app.middleware.access import is_loopback
    from tiltproof.app.settings import Settings

    settings = Settings()
    if not (settings.api_keys or settings.allow_anonymous or is_loopback(host)):
        raise InvalidError(
            f"With no API key, anyone who reaches {host} could read and delete calibrations. Set "
            "TILTPROOF_API_KEYS=key:role, or TILTPROOF_ALLOW_ANONYMOUS=true if that is meant."
        )
    if not (settings.http_parser in HTTP_PROTOCOLS and find_spec(settings.http_parser)):
        raise InvalidError(
            f"The HTTP parser {settings.http_parser} is not installed, or uvicorn is too old for "
            f"it. Run `pip install --upgrade uvicorn {settings.http_parser}`, or unset "
            "TILTPROOF_HTTP_PARSER."
        )
    # Opening the database first reports a bad setting once, and in plain words.
    logging.disable(logging.WARNING)
    with closing(settings.open_engine()) as engine:
        if demo:
            from tiltproof.app.commands.demo import show_demo

            show_demo(engine, f"http://{host}:{port}")
    logging.disable(logging.NOTSET)
    with ExitStack() as stack:
        if workers > 1:
            from tiltproof.app.supervision import reporting_failed_starts
            from tiltproof.services.server.engine import compile_solvers

            compile_solvers()  # once, and not in each worker
            folder = stack.enter_context(TemporaryDirectory(prefix="tiltproof-metrics-"))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
            stack.enter_context(reporting_failed_starts())
        uvicorn.run(
            "tiltproof.app.server:create_process_app",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            access_log=False,
            log_config=logs.configuration(settings.log_level),
            timeout_graceful_shutdown=SHUTDOWN_SECONDS,
            # Parsing a large body holds the interpreter, and must not look like a hang.
            timeout_worker_healthcheck=60,
            http=settings.http_parser,
            h11_max_incomplete_event_size=1 << 18,  # a query may hold many tilts
            timeout_keep_alive=settings.keep_alive_seconds,
            server_header=False,
            ws="none",
        )


def worker(
    metrics_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Serve Prometheus metrics on this port.")
    ] = None,
    metrics_host: Annotated[str, typer.Option(help="The address for them.")] = "127.0.0.1",
) -> None:
    """Run the fits of servers that have TILTPROOF_QUEUE=redis."""
    from logging.config import dictConfig

    from tiltproof.app.settings import Settings

    settings = Settings()
    if settings.redis_url is None:
        raise InvalidError("A worker needs TILTPROOF_REDIS_URL, and the servers' database.")
    # A worker makes no predictions, so it needs next to no cache.
    settings = settings.model_copy(update={"queue": "redis", "cache_mb": 1})
    dictConfig(logs.configuration(settings.log_level))
    stopped = threading.Event()
    with closing(settings.open_engine()) as engine:
        if metrics_port is not None:
            _serve_metrics(metrics_host, metrics_port)
        engine.warm_up()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stopped.set())
        engine.take_jobs()
        logging.getLogger(__name__).info("The worker is ready.")
        while not stopped.wait(1):
            pass


def _serve_metrics(host: str, port: int) -> None:
    from prometheus_client import start_http_server

    try:
        start_http_server(port, host)
    except OSError as error:
        raise InvalidError(
            f"Metrics cannot be served on {host}:{port} ({error.strerror}). "
            "Give another --metrics-port or --metrics-host."
        ) from None


def compile_now() -> None:
    """Compile the solvers now, so that later starts are quick."""
    from tiltproof.services.server.engine import compile_solvers

    compile_solvers()
