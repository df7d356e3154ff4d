"""Assemble the web application."""

import gc
import sys
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from importlib.metadata import PackageNotFoundError, version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from tiltproof.app.http import downloads
from tiltproof.app.http.openapi import add_request_models, add_security
from tiltproof.app.http.problems import handle_errors
from tiltproof.app.middleware.access import Access
from tiltproof.app.middleware.admission import Admission
from tiltproof.app.middleware.departure import Departure, stop_signal
from tiltproof.app.middleware.observe import Observe
from tiltproof.app.middleware.prefix import Prefix
from tiltproof.app.routes import calibrations, dashboard, health, jobs, metrics, operations
from tiltproof.app.settings import Settings
from tiltproof.app.supervision import open_engine

DESCRIPTION = (
    "Prediction intervals and label sets with coverage guaranteed in every group and under every "
    "covariate shift that you name. Run the example of `POST /calibrate` first: the others use it."
)
TAGS = ("Calibrations", "Predict", "Coverage", "Monitor", "Jobs", "Health")
ROUTES = (operations, calibrations, jobs, health, metrics, dashboard)


def release() -> str:
    try:
        return version("tiltproof")
    except PackageNotFoundError:
        return "unreleased"


def create_app(settings: Settings | None = None) -> FastAPI:
    chosen = settings or Settings()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, object]]:
        with closing(open_engine(chosen)) as engine:
            threading.Thread(target=engine.warm_up, name="warm-up", daemon=True).start()
            if chosen.queue == "local":
                engine.take_jobs()
            yield {"engine": engine, "settings": chosen, "stopping": stop_signal()}

    app = FastAPIOffline(
        title="tiltproof",
        version=release(),
        description=DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        openapi_tags=[{"name": name} for name in TAGS],
        generate_unique_id_function=lambda route: route.name,
    )
    for module in ROUTES:
        app.include_router(module.router)
    handle_errors(app)
    add_request_models(app)
    add_security(app)
    _add_middleware(app, chosen)
    return app


def create_process_app() -> FastAPI:
    """The app of a process that runs nothing else, with the interpreter set for it."""
    app = create_app()
    # Spare the garbage collector useless passes: the objects made by imports are never freed,
    # and the many objects of a parsed table hold no cycles.
    gc.freeze()
    gc.set_threshold(20_000)
    # A request waits this long for a busy neighbour each time that it needs the interpreter back.
    sys.setswitchinterval(0.0005)
    return app


def _add_middleware(app: FastAPI, settings: Settings) -> None:
    """The last one that is added is the first to see a request."""
    app.add_middleware(Admission, settings=settings)
    app.add_middleware(Departure, settings=settings)
    app.add_middleware(Access, settings=settings)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["*"],
            expose_headers=["Location", "Retry-After", "X-Request-ID", *downloads.HEADERS],
        )
    app.add_middleware(Observe, logged=settings.log_level in ("debug", "info"))
    app.add_middleware(Prefix, prefix=settings.root_path.rstrip("/"))
