"""What the server offers to start from."""

from fastapi import APIRouter

from rms_api import schemas
from rms_api.problems import problem_responses
from rms_api.views import Json
from rms_engine.examples import examples
from rms_engine.plugins import installed_plugins

router = APIRouter(prefix="/v1", tags=["catalogue"], responses=problem_responses())


@router.get("/examples", response_model=schemas.Examples)
def list_examples() -> Json:
    """Jobs that can be submitted as they are."""
    return Json({"items": [{"name": name, "job": job} for name, job in examples().items()]})


@router.get("/models", response_model=schemas.Plugins)
def list_models() -> Json:
    """The installed plugins. One that cannot be loaded has an `error`."""
    return Json({"items": installed_plugins()})
