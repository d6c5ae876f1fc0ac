"""Which jobs subset simulation can run: those whose path is a function of a fixed number of standard normals."""

from rms_engine.expressions.constants import constant_values
from rms_engine.spec.job import ChainModel, Model, Query, SdeModel
from rms_engine.spec.limits import MOST_PATH_DRAWS


def subset_obstacle(model: Model, query: Query) -> str | None:
    if query.horizon is None:
        return "needs paths of a fixed length: an at_time query, or hitting with query.within"
    if isinstance(model, SdeModel):
        processes = {process for entry in model.diffusion.values() for process in entry}
        draws = query.horizon / model.step * model.substeps * len(processes)
    elif isinstance(model, ChainModel):
        for name, law in model.noise.items():
            if law.name == "poisson":
                return f"cannot move the Poisson draw of model.noise.{name}"
            if law.name == "gamma" and constant_values(law.arguments[:1], model.parameters) == [None]:
                return f"needs a constant shape in model.noise.{name}"
        draws = query.horizon * sum(2 if law.name == "student_t" else 1 for law in model.noise.values())
    else:
        return "needs an sde or a chain, whose steps each make the same draws"
    if not 1 <= round(draws, 6) <= MOST_PATH_DRAWS:
        return f"takes paths of 1 to {MOST_PATH_DRAWS:,} draws, and this one makes {draws:,.0f}"
    return None
