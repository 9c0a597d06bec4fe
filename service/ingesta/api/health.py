"""Routes for whatever watches the service."""

from typing import Annotated

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from pydantic import Field
from sqlalchemy import text
from typing_extensions import TypedDict

from ingesta import __version__
from ingesta.api.messages import json_response
from ingesta.api.problems import declared

router = APIRouter(tags=["service"])


class Health(TypedDict):
    """A sign of life."""

    status: Annotated[str, Field(description="Always ok.")]
    version: Annotated[str, Field(description="The version of Ingesta.")]


@router.get("/healthz", response_model=Health, responses=declared(), operation_id="get_health")
async def get_health() -> Response:
    """Whether the process answers."""
    return json_response({"status": "ok", "version": __version__})


@router.get("/readyz", response_model=Health, responses=declared(503), operation_id="get_readiness")
def get_readiness(request: Request) -> Response:
    """Whether the database answers too, and can be written."""
    with request.app.state.engine.connect() as connection:
        connection.execute(text("UPDATE keys SET id = id WHERE false"))
    return json_response({"status": "ok", "version": __version__})


@router.get("/metrics", response_class=PlainTextResponse, responses=declared(), operation_id="get_metrics")
def get_metrics(request: Request) -> Response:
    """Requests, jobs and workers, for Prometheus."""
    return PlainTextResponse(
        generate_latest(request.app.state.metrics.registry), media_type="text/plain; version=0.0.4"
    )
