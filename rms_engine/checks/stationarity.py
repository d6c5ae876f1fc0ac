"""There may be no steady state, or more than one. These doubts come from the warm-up, before any replica."""

from rms_engine.checks.doubt import Doubt
from rms_engine.estimators.bulk.description import Bulk
from rms_engine.estimators.bulk.scatter import Homecoming
from rms_engine.walkers.simulator import Simulator

_MOST_NAMED = 6

ABSORPTION = Doubt(
    "absorbed",
    "The model can reach a state with no transition out, and in the long run it stays there. Add a way out of that"
    " state, or ask a hitting or at_time query.",
)


def doubts_about_bulk(simulator: Simulator, bulk: Bulk, found: Homecoming) -> list[Doubt]:
    if bulk.absorbed or found.absorbed:
        return [ABSORPTION]
    if bulk.restless and not bulk.steps_per_path:
        return [
            Doubt("no_steady_state", "The steps ran out before the model could settle. Allow more steps.")
        ]
    if bulk.restless:
        message = (
            f"After {bulk.steps_per_path:,} steps on each path, {bulk.restless} was still drifting or had not"
            " forgotten its past, so the model may have no steady state. If it has one, start nearer to it, allow"
            " more steps, or wrap a variable that only counts up. If not, ask a hitting or at_time query."
        )
        return [Doubt("no_steady_state", message)]
    if not found.stranded:
        return []
    place = "far from it"
    if found.example is not None:
        shown = simulator.shown[:_MOST_NAMED]
        place = "near " + ", ".join(
            f"{simulator.dynamics.variables[index]} = {found.example[index]:.3g}" for index in shown
        )
    message = (
        f"Runs from scattered starts did not all come back to where the run was: some stayed {place}. The estimate"
        " leaves out the time spent there. Run the job from a start in each region. Then weigh each answer by the"
        " mean stay in its region, which is a short time T over the probability of hitting the other within T."
    )
    return [Doubt("settles_elsewhere", message)]
