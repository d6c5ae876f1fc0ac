"""All that a check may look at: the run so far."""

from dataclasses import dataclass

from rms_engine.adaptation.design import Design
from rms_engine.estimators.order import Order
from rms_engine.estimators.summary import Summary
from rms_engine.estimators.tally import Tally
from rms_engine.spec.job import Job
from rms_engine.walkers.simulator import Simulator


@dataclass(frozen=True)
class Run:
    """`order` is the size of the latest replicas."""

    simulator: Simulator
    design: Design
    tally: Tally
    summary: Summary
    order: Order | None

    @property
    def job(self) -> Job:
        return self.simulator.job

    @property
    def remedy(self) -> str:
        """For an estimate that rests on too little, whatever the sign of it."""
        method = self.job.method
        if method.kind == "importance_sampling":
            return "Use a gentler change of measure, or leave the method out to use splitting."
        if method.kind in ("monte_carlo", "subset_simulation"):
            return "Allow more steps or time, or leave the method out to use splitting."
        if method.importance != "auto":
            return "Leave method.importance out to have one learned, or allow more steps or time."
        return "Allow more steps or time, or give a method.importance that follows the likely way into the event."
