"""The trees that grow from a set of roots. A forest can be stored at any moment and go on in another process."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from rms_engine.arrays import Floats, Indices
from rms_engine.codec import stored
from rms_engine.errors import EstimationError
from rms_engine.native import rows
from rms_engine.native.kernel import population
from rms_engine.native.program import LANES
from rms_engine.walkers import driver
from rms_engine.walkers.driver import Orders, Roots, Tallies
from rms_engine.walkers.faults import explain
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.scoring import TAIL_POINTS

NO_LIMIT = 2**62
_EXPLODED = (driver.NEEDS_ROOM, driver.OVERGROWN)
_LOOK_WORK = 1_000_000  # between two looks at whether only long stays are left
_MOST_NUMBERS = 2**22  # a population or a journal stops doubling past this: 32 MB


@stored
@dataclass
class Forest:
    """No root is launched after `launch_limit` steps. A journal that is full takes no more entries.

    One that `is_forgiving` only explores. It drops a walker that meets a fault, and ends if its population explodes.
    """

    roots: Roots
    tallies: Tallies
    counters: Indices
    walkers: Floats
    journal: Floats
    launch_limit: int = NO_LIMIT
    is_forgiving: bool = False
    expected_entries: int = 0

    def __post_init__(self) -> None:
        self.roots, self.tallies = Roots(*self.roots), Tallies(*self.tallies)

    @classmethod
    def plant(
        cls,
        kernels: Kernels,
        origins: Floats,
        origin: Indices | None = None,
        group: Indices | None = None,
        groups: int = 1,
    ) -> "Forest":
        """Root r is a copy of the primed walker `origins[origin[r]]`, and counts toward `group[r]`."""
        origin = np.arange(len(origins)) if origin is None else origin
        count, bands = len(origin), len(kernels.sampler.scheme.levels) + 1
        group = np.zeros(count, np.int64) if group is None else group
        roots = Roots(origins, origin, group, np.zeros(count), np.full(count, -np.inf), np.ones(count))
        tail = np.zeros((groups, TAIL_POINTS + 1 if kernels.sampler.tail_step else 0))
        arrivals, trials, steps = np.zeros((3, bands))
        flux, accounts = np.zeros((groups, bands)), np.zeros((groups, rows.ACCOUNTS))
        parts = np.zeros((groups, len(kernels.simulator.functional.parts or kernels.own_ways)))
        by_time = np.zeros((groups, len(kernels.simulator.times) if kernels.sampler.tells_ways else 0))
        tallies = Tallies(flux, arrivals, trials, steps, tail, accounts, parts, by_time, np.zeros(1))
        nobody, nothing = np.zeros((kernels.advance.rows, 0)), np.zeros((0, kernels.advance.noted_rows))
        return cls(roots, tallies, np.zeros(driver.COUNTERS, np.int64), nobody, nothing)

    @classmethod
    def plant_at(cls, kernels: Kernels, states: Floats, roots: int) -> "Forest":
        """Roots that take the model's states in turn."""
        origins = kernels.prime(kernels.simulator.entries(states))
        return cls.plant(kernels, origins, np.arange(roots) % len(states))

    @property
    def starts(self) -> Floats:
        """Each root as it began, laid out like the journal."""
        return self.roots.origins[self.roots.origin, : self.journal.shape[1]]

    def count(self, counter: int) -> int:
        return int(self.counters[counter])

    def grow(self, lab: Lab, kernels: Kernels) -> bool:
        """Whether all trees have ended. If not, the lab's budget has."""
        width = lab.simulator.dynamics.width
        walkers = _with_room(self.walkers, min(2 * width, 2 * len(self.roots.origin)) + 2 * LANES)
        journal, lists = self.journal, np.zeros((5, width + 2 * LANES), np.int64)
        reason = driver.PAUSED
        while reason != driver.FINISHED and not lab.out_of_steps:
            if reason == driver.PAUSED and lab.must_pause:
                break
            steps, work = self.count(driver.STEPS), self.count(driver.WORK)
            orders = self._orders(lab, kernels)
            if kernels.sampler.scheme.old_age < np.inf:
                orders = self._with_long_stays(lab, kernels, walkers)
            reason = driver.drive(walkers, self.counters, orders, self.roots, self.tallies, journal, lists)
            if reason == driver.FINISHED and not self._is_launched:
                reason = driver.PAUSED
            lab.steps += self.count(driver.STEPS) - steps
            lab.work += self.count(driver.WORK) - work
            if reason == driver.NEEDS_ROOM and walkers.size < _MOST_NUMBERS:
                walkers = _with_room(walkers, 2 * walkers.shape[1])
            elif reason == driver.JOURNAL_FULL:
                journal = _longer(journal, max(2 * len(journal), self.expected_entries) + 2 * width)
            elif reason == driver.OUT_OF_STEPS or (reason in _EXPLODED and self.is_forgiving):
                lab.out_of_steps = True
            elif reason not in (driver.FINISHED, driver.PAUSED):
                self._fail(reason, kernels, walkers)
        self.walkers = walkers[:, : self.count(driver.COUNT)].copy()
        self.journal = journal[: self.count(driver.NOTED)]
        return reason == driver.FINISHED

    @property
    def _is_launched(self) -> bool:
        return (
            self.count(driver.LAUNCHED) == len(self.roots.origin)
            or self.count(driver.STEPS) >= self.launch_limit
        )

    def _with_long_stays(self, lab: Lab, kernels: Kernels, walkers: Floats) -> Orders:
        """Once they fill many lanes, no root is launched until only they are left. They then run on cheap kernels."""
        is_old = walkers[rows.AGE, : self.count(driver.COUNT)] > kernels.sampler.scheme.old_age
        waits = self._is_launched or is_old.sum() > lab.simulator.dynamics.width / 4
        orders = self._orders(lab, kernels.staying if waits and is_old.all() else kernels)
        return orders._replace(
            launch_limit=0 if waits else orders.launch_limit,
            work_limit=min(orders.work_limit, self.count(driver.WORK) + _LOOK_WORK),
        )

    def _orders(self, lab: Lab, kernels: Kernels) -> Orders:
        sampler = kernels.sampler
        return Orders(
            kernels=np.array([(kernel.address, kernel.constants) for kernel in kernels.chain], np.int64),
            source=lab.randomness.address,
            width=lab.simulator.dynamics.width,
            stride=int(sampler.stride),
            jitter=int(sampler.cycles is not None and sampler.stride > 1),
            has_divisor=lab.simulator.functional.is_cyclic,
            has_value="value" in lab.simulator.functional.rewards,
            keeps_peak=lab.simulator.functional.stops_in_target,
            bins_in_a_time=1 / times[1] if len(times := lab.simulator.times) else 0.0,
            levels=np.append(sampler.scheme.levels, np.inf),
            bands_fall=sampler.scheme.bands_fall,
            forgives_faults=self.is_forgiving,
            step_work=float(kernels.advance.kernel.step_work),
            look_work=float(kernels.look_work),
            call_work=float(kernels.advance.kernel.call_work),
            work_limit=self.count(driver.WORK) + lab.work_until_next_look,
            step_limit=self.count(driver.STEPS) + lab.steps_left - lab.steps,
            launch_limit=int(self.launch_limit),
            particle_limit=sampler.scheme.particle_limit,
            journal_limit=max(_MOST_NUMBERS // self.journal.shape[1], self.expected_entries),
        )

    def _fail(self, reason: int, kernels: Kernels, walkers: Floats) -> NoReturn:
        if reason == driver.ABORTED:
            raise kernels.advance.kernel.failure or RuntimeError("a kernel aborted")
        if reason == driver.FAULTY:
            culprit = walkers[:, self.count(driver.CULPRIT)].copy()
            raise explain(kernels.simulator, kernels.advance, culprit)
        particles = max(self.roots.particles.max(), walkers.shape[1])
        raise EstimationError(
            "population_grows",
            f"One root grew into more than {particles:,.0f} particles, so the population is growing from level to"
            f" level. {kernels.sampler.scheme.overgrowth_remedy}",
        )


def _longer(journal: Floats, entries: int) -> Floats:
    longer = np.empty((entries, journal.shape[1]))
    longer[: len(journal)] = journal
    return longer


def _with_room(walkers: Floats, capacity: int) -> Floats:
    roomy = population(len(walkers), max(capacity, walkers.shape[1] + 2 * LANES))
    roomy[:, : walkers.shape[1]] = walkers
    return roomy
