"""Say what went wrong with a walker, in the user's terms."""

import math

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.errors import EstimationError
from rms_engine.native import rows
from rms_engine.spec.job import StaticModel
from rms_engine.walkers.advance import Advance, rests_on_a_draw
from rms_engine.walkers.simulator import Simulator

_MOST_NAMED = 12


def explain(simulator: Simulator, advance: Advance, walker: Floats) -> EstimationError:
    state = dict(zip(simulator.dynamics.variables, walker[simulator.state_rows], strict=True))
    if lost := [name for name, value in state.items() if not np.isfinite(value)]:
        remedy = simulator.dynamics.remedy_for(lost[0], state[lost[0]])
        message = f"The state variable {lost[0]} stopped being finite (it became {state[lost[0]]}). {remedy}"
        return EstimationError("not_finite", message)
    place, requirements = (
        int(np.clip(walker[rows.MARK], -1, 1e9)),
        [*advance.step.requirements, *advance.at_the_end],
    )
    if rests_on_a_draw(advance.step.requirements) and place >= 0:
        requirements = [requirements[place]]
    elif place < 0 and advance.at_the_end and simulator.functional.score.per == "end":
        requirements = [*advance.at_the_end]
    broken, value = requirements[0], math.nan
    if not rests_on_a_draw(requirements):
        nodes = [node for requirement in requirements for node in (requirement.holds, requirement.value)]
        holds, values = simulator.evaluate(nodes, walker[None]).reshape(-1, 2).T
        broken, value = requirements[np.argmin(holds)], values[np.argmin(holds)]
    named = [f"{name} = {state[name]:.6g}" for name in simulator.job.model.state]
    where = ", ".join(named[:_MOST_NAMED]) + (", ..." if len(named) > _MOST_NAMED else "")
    if isinstance(simulator.job.model, StaticModel) and place >= 0:
        where = "some values of the inputs"
    return EstimationError(broken.code, broken.complaint.format(value=f"{value:.6g}", state=where))
