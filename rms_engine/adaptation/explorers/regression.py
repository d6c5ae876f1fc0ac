"""By regression: fit a net to what the leader's walkers went on to score, and then to its own.

It finds the order of states in a network, where no straight forecast will do.
"""

from dataclasses import dataclass, field, replace

from rms_engine.adaptation.entering import Entrant
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.standings import Entry
from rms_engine.adaptation.trials import height_of, try_one
from rms_engine.importance.directions import is_gaussian
from rms_engine.importance.fitted import FIT_WORK, Fit
from rms_engine.settings import SETTINGS
from rms_engine.walkers.genealogy import Samples

_ROUNDS, _REMEMBERED = 6, 3
_LONG_WAY = 20  # fits' worth of work left, for which one more try is cheap
_LESSON_SHARE, _LONGEST_LESSON = 0.05, 6  # of the work left, and in fits
_PROMISING = 3.0  # times the leader's cost
_FEWEST_ROOTS = 1.5  # effective ones: with fewer, a lesson is the last resort
_FAR_OUT = 3.0  # times the variance that an ideal importance would leave


@dataclass
class Course:
    """Pupils teach the next ones, so a way in that the first lesson lacks is lost to them all."""

    lessons: list[Samples] = field(default_factory=list)
    pupils: list[Entry] = field(default_factory=list)

    @property
    def misses(self) -> bool:
        return any(pupil.misses for pupil in self.pupils)

    def enrol(self, pupils: list[Entry]) -> None:
        for pupil in pupils:
            pupil.misses, pupil.classmates = pupil.misses or self.misses, self.pupils
        self.pupils.extend(pupils)


def join(entrant: Entrant) -> None:
    """With one variable and no deadline, there is no other order to put states in."""
    if len(entrant.simulator.relevant) + bool(entrant.simulator.deadline) > 1:
        entrant.start("a fit", _fit(entrant), lambda: "prepares" if _is_owed(entrant) else "speeds")


def _is_owed(entrant: Entrant) -> bool:
    """A V that is far out can look steady while it starves the states that it underrates. A fit would find those."""
    teacher = entrant.teacher
    return bool(
        teacher
        and teacher is entrant.best
        and _has_room(teacher, _FAR_OUT)
        and not is_gaussian(entrant.simulator)
    )


def _fit(entrant: Entrant) -> Script[None]:
    race = entrant.race

    def is_time() -> bool:
        """Cheaper explorers have had their turn, and the leader leaves room for a fit."""
        teacher = entrant.teacher
        pays = teacher and _has_room(teacher) and race.work_left > SETTINGS.payback * 2 * FIT_WORK
        is_ripe = teacher and teacher.effective_roots > _FEWEST_ROOTS and race.budget > FIT_WORK / 2
        return bool((pays or _is_owed(entrant)) and (is_ripe or not race.explorers_at_work))

    pupil, idle_rounds = None, 0
    course = Course()
    for _ in range(_ROUNDS):
        yield from race.until(is_time)
        if course.misses:
            pupil, course = None, Course()
        best = entrant.teacher
        assert best is not None
        # A first fit is rough, and seldom leads. It may still be the better teacher.
        is_promising = (
            pupil
            and not pupil.misses
            and pupil.trial.costs.work < _PROMISING * best.cost
            and pupil.effective_roots
        )
        before, pupils_before = best.cost, pupil.cost if pupil else 0.0
        pupil = yield from _taught_by(entrant, pupil if pupil and is_promising else best, course)
        # One that is catching up with the leader has gained too.
        to_beat = max(before, min(pupils_before, _PROMISING * before))
        idle_rounds = 0 if pupil and pupil.cost < to_beat / 1.5 else idle_rounds + 1
        if idle_rounds >= (4 if race.work_left > _LONG_WAY * FIT_WORK else 2):
            return


def _taught_by(entrant: Entrant, teacher: Entry, course: Course) -> Script[Entry | None]:
    """The lesson is a further trial of the teacher, long enough for some dozens of roots to score."""
    ledger, trial = entrant.race.ledger, teacher.trial
    wanted = min(_LESSON_SHARE * ledger.to_finish(trial.costs.steps), 200 * trial.costs.steps)
    affordable = _LONGEST_LESSON * FIT_WORK * trial.costs.trees.steps / trial.costs.trees.work
    steps = max(min(wanted, affordable), trial.tally.counts.tree_steps / 2)
    lesson = yield from try_one(ledger, replace(trial.next_run(steps), keeps="states"))
    entrant.race.standings.prolong(teacher, lesson)
    if not (lesson and lesson.tally.samples):
        return None
    course.lessons.append(lesson.tally.samples)
    fitted = yield from ledger.run_one(
        "learning", Fit(Samples.joined(course.lessons[-_REMEMBERED:]), entrant.bulk.distance)
    )
    # A pilot that finds the event twice as deep as its teacher did has lost its way.
    deepest = 2 * height_of(lesson.sampler) + SETTINGS.way_error
    entered = (yield from entrant.like(teacher).enter(fitted, deepest)) if fitted else []
    course.enrol(entered)
    return min(entered, key=lambda entry: entry.cost, default=None)


def _has_room(entry: Entry, times: float = 1.0) -> bool:
    """An ideal importance leaves a root a squared relative error near the ramp's height, or less if steered."""
    sampler = entry.trial.sampler
    ideal = (0.5 if sampler.proposal.steered else 3) * height_of(sampler)
    is_unsure = entry.effective_roots < SETTINGS.proven_roots / 2
    return height_of(sampler) > 2 * SETTINGS.band and (
        is_unsure or entry.trial.costs.trees.variance > times * ideal
    )
