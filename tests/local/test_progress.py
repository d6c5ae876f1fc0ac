import pytest

from rms_engine.local.progress import Clock, progress_object
from rms_engine.turn import Progress


@pytest.mark.parametrize(
    ("stage", "clock", "left"),
    [
        ("estimating", Clock(32, 3600, stage_began=(30, 0.1)), 7),  # after a long pilot
        ("estimating", Clock(2, 3600, stage_began=(0, 0.25)), 28),  # refined, with a quarter done before
        ("estimating", Clock(32, 35, stage_began=(30, 0.1)), 3),
        ("estimating", Clock(32, 3600, stage_began=(30, 0.4)), None),  # more work turned out to be needed
        ("pilot", Clock(32, 3600, stage_began=(30, 0.1)), None),
    ],
)
def test_the_time_left_comes_from_the_pace_of_the_estimating_alone(stage, clock, left):
    shown = progress_object(Progress(stage, 0.2, 0.4), 0.5, clock)
    assert (shown["fraction"], shown["eta_seconds"]) == (pytest.approx(0.3), left)
