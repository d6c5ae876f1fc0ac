"""Say what went wrong with a walker, in the user's terms."""

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.errors import EstimationError
from rms_engine.models.dynamics import Step
from rms_engine.walkers.simulator import Simulator

_MOST_NAMED = 12


def explain(simulator: Simulator, step: Step, walker: Floats) -> EstimationError:
    state = dict(zip(simulator.dynamics.variables, walker[simulator.state_rows], strict=True))
    if lost := [name for name, value in state.items() if not np.isfinite(value)]:
        remedy = simulator.dynamics.remedy_for(lost[0], state[lost[0]])
        message = f"The state variable {lost[0]} stopped being finite (it became {state[lost[0]]}). {remedy}"
        return EstimationError("not_finite", message)
    nodes = [node for requirement in step.requirements for node in (requirement.holds, requirement.value)]
    holds, values = simulator.evaluate(nodes, walker[None]).reshape(-1, 2).T
    broken = int(np.argmin(holds))
    named = [f"{name} = {value:.6g}" for name, value in state.items()]
    where = ", ".join(named[:_MOST_NAMED]) + (", ..." if len(named) > _MOST_NAMED else "")
    requirement = step.requirements[broken]
    return EstimationError(
        requirement.code, requirement.complaint.format(value=f"{values[broken]:.6g}", state=where)
    )
