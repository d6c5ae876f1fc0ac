"""The diagnostics of production, from its tally."""

import math
from typing import Any

from rms_engine.adaptation.design import Design
from rms_engine.checks import cycle_sum, independence
from rms_engine.estimators.answer import sides
from rms_engine.estimators.ratio import Ratio
from rms_engine.estimators.summary import Summary
from rms_engine.estimators.tally import Tally
from rms_engine.native.rows import UNIT
from rms_engine.production import Production
from rms_engine.report import curves
from rms_engine.report.choices import recurrence_set
from rms_engine.walkers.simulator import Simulator


def diagnostics_of(
    simulator: Simulator, production: Production, summary: Summary, steps: int
) -> dict[str, Any]:
    design, tally = production.design, production.tally
    assert tally is not None
    replicas, counts, tick = tally.replicas, tally.counts, simulator.dynamics.tick
    found: dict[str, Any] = {
        "evidence": [
            {
                "sampler": each.source,
                "estimate": each.whole.value,
                "relative_error": each.whole.relative_error,
            }
            for each in design.evidence
        ],
        **production.views,
    }
    if not simulator.functional.quantile:
        top, bottom = sides(simulator, replicas)
        answer = production.answer(simulator)
        found["replicas"] = {
            "count": counts.replicas,
            "estimates": (top[bottom > 0] / bottom[bottom > 0]).tolist(),
            "relative_error": answer and answer.relative_error,
        }
        found["convergence"] = curves.convergence(simulator, replicas, steps)
    if summary.estimate and simulator.functional.answer.quantity == "probability":
        found["efficiency"] = _efficiency(simulator, design, tally, summary, steps)
    if counts.roots:
        found["levels"] = _levels(design, tally)
    if counts.particles and len(design.sampler.scheme.levels):
        mean = counts.particles / counts.roots
        spread = math.sqrt(max(0.0, counts.particle_squares / counts.roots - mean**2))
        found["particles"] = {"mean": mean, "spread": spread, "maximum": tally.most_particles}
    if simulator.tail and design.sampler.tail_step:
        found["tail"] = curves.tail(simulator, design, replicas, summary)
    if replicas.by_time.shape[1]:
        found["by_time"] = curves.by_time(simulator, replicas)
    if design.sampler.cycles:
        frequency, time_in_event = replicas.frequency, replicas.time_in_event
        found["recurrence"] = {
            "set": recurrence_set(simulator, design),
            "frequency": frequency.value / tick,
            "relative_error": frequency.relative_error,
            "burn_in": design.burn_in,
            "origins": counts.origins or counts.roots,
            "cycle_sum": cycle_sum.measure(replicas).value,
        }
        if simulator.functional.is_indicator and not simulator.functional.restarts:
            mean = time_in_event.value / UNIT * tick
            found["time_in_event"] = {"mean": mean, "relative_error": time_in_event.relative_error}
        if stages := independence.measure(replicas):
            found["independence"] = {
                **vars(stages),
                "ratio": stages.observed / stages.predicted if stages.predicted else None,
            }
    return found


def _levels(design: Design, tally: Tally) -> list[dict[str, Any]]:
    """Each line is the passage from the level before. Probabilities go by weight, so not always by the counts."""
    counts, reached = tally.counts, tally.replicas.cycles * UNIT
    lines = []
    for band, level in enumerate([*design.sampler.scheme.levels.tolist(), None]):
        passage = Ratio.of(tally.replicas.flux[:, band], reached)
        reached = tally.replicas.flux[:, band]
        lines.append(
            {
                "level": level,
                "trials": int(counts.trials[band]),
                "successes": int(counts.arrivals[band]),
                "conditional_probability": min(passage.value, 1.0),
                "relative_error": passage.relative_error,
                "steps": int(counts.band_steps[band]),
            }
        )
    return lines


def _efficiency(
    simulator: Simulator, design: Design, tally: Tally, summary: Summary, steps: int
) -> dict[str, Any]:
    counts, replicas, pilot = tally.counts, tally.replicas, design.pilot
    cost, chance = (summary.relative_error or 0.0) ** 2 * steps, min(summary.estimate, 1.0)
    if not counts.roots:
        plain_cost, basis = cost, "This was plain Monte Carlo."
    elif simulator.functional.is_cyclic:
        time_in_event = replicas.time_in_event.value / UNIT
        mean_visit = Ratio.of(replicas.score, replicas.flux[:, -1]).value
        visit = pilot.visit if pilot and pilot.visit else 2 * mean_visit  # as if visits were exponential
        walked = counts.walk_steps - counts.burn_in_steps
        steps_per_cycle = walked / counts.crossings if counts.crossings else design.bulk.path_steps
        plain_cost = steps_per_cycle * visit / time_in_event * (1 - chance)
        basis = "Steps per cycle × E[R²] / E[R]², for a cycle's time R in the event, as if cycles were independent."
    else:
        plain_cost, basis = design.bulk.path_steps * (1 - chance) / chance, "Steps per path × (1 − p) / p."
    gain = plain_cost / cost if cost else None
    return {"gain": gain, "cost": cost, "plain_cost": plain_cost, "basis": basis}
