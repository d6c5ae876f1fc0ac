"""What a user already had when a job had to start afresh. It is never exchanged for less, and never silently."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

Result = dict[str, Any]

_STANDARD_ERRORS = 4


def last_estimate(
    document: Mapping[str, Any],
    progress: Mapping[str, Any],
    diagnostics: Mapping[str, Any],
    version: str,
    seconds: float,
) -> Result | None:
    """As a result, for a job whose stored work cannot be read. Its caller adds what it was `stopped_by`."""
    estimate, error = progress.get("estimate"), progress.get("relative_error")
    if not (estimate and error):
        return None
    confidence = document.get("confidence")
    confidence = confidence if isinstance(confidence, float) else 0.95
    quantity = (diagnostics.get("interval") or {}).get("quantity", "probability")
    reach = NormalDist().inv_cdf((1 + confidence) / 2) * error * abs(estimate)
    low, high = estimate - reach, estimate + reach
    message = (
        f"This is the last estimate that engine {version} reported, and the checks at a job's end did not see it."
        " Refine the job for a checked one."
    )
    return {
        "quantity": quantity,
        "estimate": estimate,
        "relative_error": error,
        "interval": [max(low, 0.0), min(high, 1.0)] if quantity == "probability" else [low, high],
        "confidence": confidence,
        "verdict": "doubtful",
        "warnings": [{"code": "unchecked_estimate", "message": message}],
        "explanation": None,
        "ways": [],
        "method": {},
        "cost": {
            "steps": (diagnostics.get("convergence") or [{"steps": 0}])[-1]["steps"],
            "cpu_seconds": 0.0,
            "wall_seconds": seconds,
        },
        "seed": document.get("seed"),
        "engine_version": version,
    }


def better_of(first: Result | None, second: Result | None) -> Result | None:
    return min(filter(None, (first, second)), key=_error, default=None)


def after_a_fresh_start(result: Result | None, earlier: Result | None, cause: str) -> Result | None:
    """The earlier answer if that is the more precise, unless the new one contradicts it or alone can be believed."""
    said = f"The job started afresh, because {cause}."
    if earlier and _is_better(earlier, result):
        instead = f"reached {_in_words(result)}" if result else "had no estimate yet"
        said += f" The new run {instead}, so this is the earlier answer. The diagnostics are the new run's."
        result = {**earlier, "stopped_by": result["stopped_by"] if result else "cancelled"}
    elif earlier:
        said += f" The earlier answer was {_in_words(earlier)}."
    if result is None:
        return None
    kept = [each for each in result["warnings"] if each["code"] != "started_afresh"]
    return {**result, "warnings": [*kept, {"code": "started_afresh", "message": said}]}


def _error(result: Result) -> float:
    return float(result["relative_error"] or math.inf)


def _is_better(earlier: Result, result: Result | None) -> bool:
    if result is None:
        return True
    if _error(result) <= _error(earlier):
        return False
    if _error(result) == math.inf:
        return True
    spread = math.hypot(*(_error(each) * each["estimate"] for each in (earlier, result)))
    agrees = abs(earlier["estimate"] - result["estimate"]) <= _STANDARD_ERRORS * spread
    is_only_trusted = (
        result["verdict"] == "trusted" != earlier["verdict"] and result["stopped_by"] == "relative_error"
    )
    return bool(agrees and not is_only_trusted)


def _in_words(result: Result) -> str:
    if _error(result) == math.inf:
        return "no estimate with an error"
    return f"{result['estimate']:.4g} ± {100 * _error(result):.2g}% (engine {result['engine_version']})"
