"""Which jobs subset simulation can run: those whose path is a function of a fixed number of standard normals."""

from rms_engine.expressions.constants import constant_values
from rms_engine.spec.job import ChainModel, Law, Model, Query, SdeModel
from rms_engine.spec.limits import MOST_PATH_DRAWS

_SHAPES = {"gamma": 1, "chi_square": 1, "beta": 2}


def _draws(law: Law) -> int:
    return (
        len(law.arguments) - 1 if law.name == "categorical" else 2 if law.name in ("student_t", "beta") else 1
    )


def subset_obstacle(model: Model, query: Query) -> str | None:
    if not query.is_probability:
        return "estimates only a probability"
    if query.horizon is None:
        return "needs paths of a fixed length: an at_time query, or hitting with query.within"
    if isinstance(model, SdeModel):
        processes = {process for entry in model.diffusion.values() for process in entry}
        draws = query.horizon / model.step * model.substeps * len(processes)
    elif isinstance(model, ChainModel):
        draws = query.horizon * sum(map(_draws, model.noise.values()))
    else:
        return "needs an sde or a chain, whose steps each make the same draws"
    for law in (*model.start.values(), *(model.noise.values() if isinstance(model, ChainModel) else ())):
        if law.name == "poisson":
            return f"cannot move the Poisson draw of {law.field}"
        if None in constant_values(law.arguments[: _SHAPES.get(law.name, 0)], model.parameters):
            return f"needs a constant shape in {law.field}"
    draws += sum(map(_draws, model.start.values()))
    if not 1 <= round(draws, 6) <= MOST_PATH_DRAWS:
        return f"takes paths of 1 to {MOST_PATH_DRAWS:,} draws, and this one makes {draws:,.0f}"
    return None
