"""The key that was meant, where a job has one that is unknown or out of place."""

from collections.abc import Collection

from rms_engine.wording import did_you_mean

# What other tools call our keys. Spelling alone would take `dt` for `drift`, and `question` for `stop`.
_USUAL_NAMES = {
    "query": "question ask problem",
    "model": "system process dynamics",
    "stop": "stopping budget",
    "type": "kind",
    "step": "dt h time_step timestep step_size",
    "state": "initial initial_state initial_conditions init variables x0 species start",
    "parameters": "params constants",
    "transitions": "reactions jumps",
    "rate": "propensity intensity",
    "change": "stoichiometry effect delta",
    "diffusion": "sigma volatility",
    "event": "condition target failure",
    "value": "mean expectation observable",
    "within": "deadline horizon t t_end t_max by",
    "time": "deadline horizon t t_end t_max at",
    "max_seconds": "timeout time_limit max_time seconds",
    "max_steps": "steps max_iterations",
    "relative_error": "tolerance tol rtol rel_error precision accuracy error",
    "absolute_error": "atol abs_error",
    "seed": "random_seed random_state",
    "confidence": "confidence_level",
    "name": "title",
    "labels": "tags",
}
_HOMES = {
    "": "model query method stop seed confidence labels",
    "model": "state parameters definitions drift diffusion step transitions update noise inputs",
    "query": "event value within before time quantile",
    "method": "scheme importance levels replicas",
    "stop": "relative_error absolute_error max_steps max_seconds",
}
_OF_A_RESULT = ("roots", "steps_between_looks", "rare_branch_share")
_IN_THIS_TYPE = {
    ("sde", "noise"): "An sde's noise is its `diffusion`: the factor before dW, for each variable.",
    (
        "sde",
        "update",
    ): "An sde has a `drift`, the rate of change. For the next value itself, use the type chain.",
    ("chain", "diffusion"): "A chain draws in its `noise`. For the factor before dW, use the type sde.",
    ("chain", "drift"): "A chain has an `update`, the next value. For a rate of change, use the type sde.",
    **{("static", key): "A static model has `inputs`, each with its law." for key in ("state", "noise")},
    (
        "at_time",
        "within",
    ): "Write `time` for that moment alone. For any moment up to it, use the type hitting.",
    (
        "hitting",
        "time",
    ): "Write `within` for any moment up to it. For that moment alone, use the type at_time.",
    ("hitting", "until"): "Write `before`.",
    ("accumulated", "before"): "Write `until`.",
    ("accumulated", "within"): "Write `time`.",
    ("accumulated", "event"): "Write `value`: a condition there counts the time for which it holds.",
}


def for_unknown_key(key: str, known: Collection[str], section: str) -> str:
    """A sentence with a leading space, or nothing."""
    folded = key.lower().replace("-", "_").replace(" ", "_")
    if section == "method" and folded in _OF_A_RESULT:
        return " A result's `method` only describes its run. To repeat that, submit the result's `job`."
    meant = [folded, *(ours for ours, usual in _USUAL_NAMES.items() if folded in usual.split())]
    if here := next((each for each in meant if each in known), None):
        return f" Did you mean {here!r}?"
    if section in _HOMES:
        for home, keys in _HOMES.items():
            if home != section and (
                elsewhere := next((each for each in meant if each in keys.split()), None)
            ):
                return (
                    f" Did you mean {home}.{elsewhere}?"
                    if home
                    else f" Put {elsewhere!r} at the job's top level."
                )
    return did_you_mean(key, known, likeness=0.7)


def for_foreign_key(key: str, kind: str, owners: str) -> str:
    return _IN_THIS_TYPE.get((kind, key), f"Change the type if {owners} is meant. Otherwise remove it.")
