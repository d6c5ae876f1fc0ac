"""Routes for whatever watches the server. They need no key, and tell nothing of any user."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from rms_api import schemas
from rms_api.dependencies import TheService
from rms_api.problems import Refusal, problem_responses
from rms_api.views import Json
from rms_store.database import StoreError
from rms_store.overview import count_live_processes

router = APIRouter(tags=["health"])


@router.get("/healthz", response_model=schemas.Health)
async def healthz() -> Json:
    """The API process is alive."""
    return Json({"status": "alive"})


@router.get("/readyz", response_model=schemas.Readiness, responses={503: problem_responses()[503]})
def readyz(service: TheService) -> Json:
    """The database can be written, the broker answers, and a worker is warm. `workers` counts pool processes."""
    try:
        service.database.require_writable()
        workers, database = count_live_processes(service.database), True
    except StoreError:
        workers, database = 0, False
    parts = {"database": database, "broker": service.doorbell.broker_answers(), "workers": workers}
    if missing := [name for name, answers in parts.items() if not answers]:
        detail = f"No answer from: {', '.join(missing)}."
        raise Refusal(503, "not_ready", detail, headers={"Retry-After": "1"}, members=parts)
    return Json({"status": "ready", **parts})


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}, 403: problem_responses()[403]},
)
def metrics(request: Request) -> Response:
    """Counts in Prometheus's text format."""
    return Response(generate_latest(request.app.state.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)
