"""Parameters are inputs to the machine code, so new values need no new compilation."""

import pytest

from rms_engine.native import kernel
from tests.native.compiled import Crowd, simulator_of


@pytest.fixture
def compilations(monkeypatch):
    """The IR of each kernel compiled from here on."""
    seen, real = [], kernel.MachineCode
    monkeypatch.setattr(kernel, "MachineCode", lambda ir, *more: seen.append(ir) or real(ir, *more))
    return seen


def growth(rate, update="x*exp(rate) + 0.123456"):
    return simulator_of(
        {"type": "chain", "state": {"x": 1}, "parameters": {"rate": rate}, "update": {"x": update}}
    )


def test_a_sweep_over_a_parameter_compiles_once(compilations):
    crowds = [Crowd(growth(rate), 3) for rate in (0, 1, -2, 0.5)]
    assert len(compilations) == 1
    expected = [1.123456, 2.841738, 0.258791, 1.772177]
    assert [crowd.step().states[0, 0] for crowd in crowds] == pytest.approx(expected, abs=1e-6)
    Crowd(growth(1, "x*exp(rate) - 0.123456"), 3)
    assert len(compilations) == 2


def test_no_name_of_the_users_reaches_the_machine_code(compilations):
    model = {"type": "chain", "state": {"x": 0, "zebra": 1}, "update": {"zebra": "zebra*okapi + 0.654321"}}
    Crowd(simulator_of(model | {"parameters": {"okapi": 2}}), 1)
    (ir,) = compilations
    assert "zebra" not in ir
    assert "okapi" not in ir
