"""Assemble the web application."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from importlib.metadata import PackageNotFoundError, version

from fastapi import FastAPI
from fastapi.responses import RedirectResponse
from fastapi_offline import FastAPIOffline

from app.openapi import add_request_models
from app.problems import handle_errors
from app.routes import calibrations, coverage, health, predictions
from app.settings import Settings
from services.engine import Engine

DESCRIPTION = (
    "Prediction intervals and label sets with coverage guaranteed in every group and under every "
    "covariate shift that you name. Run the example of `POST /calibrate` first: the others use it."
)


def release() -> str:
    try:
        return version("tiltproof")
    except PackageNotFoundError:
        return "unreleased"


def create_app(settings: Settings | None = None) -> FastAPI:
    chosen = settings or Settings()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Engine]]:
        with closing(chosen.open_engine()) as engine:
            threading.Thread(target=engine.warm_up, name="warm-up", daemon=True).start()
            yield {"engine": engine}

    app = FastAPIOffline(
        title="tiltproof",
        version=release(),
        description=DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        openapi_tags=[{"name": name} for name in ("Calibrations", "Predict", "Coverage", "Health")],
        generate_unique_id_function=lambda route: route.name,
    )
    # Routes are tried in order, so the busiest comes first.
    for module in (predictions, calibrations, coverage, health):
        app.include_router(module.router)
    app.add_api_route("/", lambda: RedirectResponse("docs"), include_in_schema=False)
    handle_errors(app)
    add_request_models(app)
    return app
