"""Parameters are inputs to the machine code, so new values need no new compilation."""

import ctypes
import os

import pytest

from rms_engine.native import jit, kernel, objects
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


def test_object_code_is_reused_from_disk_and_a_damaged_file_is_only_a_miss(tmp_path, monkeypatch):
    def answer():
        code = jit.MachineCode("define i64 @answer() { ret i64 42 }", "answer")
        return ctypes.CFUNCTYPE(ctypes.c_int64)(code.address)()

    compilations, simplify = [], jit._simplify
    monkeypatch.setattr(objects, "_folder", lambda: tmp_path)
    monkeypatch.setattr(jit, "_simplify", lambda *given: compilations.append(simplify(*given)))
    assert (answer(), answer(), len(compilations)) == (42, 42, 1)
    [file] = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    assert (answer(), answer(), len(compilations)) == (42, 42, 2)


def test_the_oldest_object_code_goes_when_there_is_too_much(tmp_path, monkeypatch):
    monkeypatch.setattr(objects, "_folder", lambda: tmp_path)
    monkeypatch.setattr(objects, "_MOST_BYTES", 2500)
    for age, name in enumerate("abc"):
        objects.save(name, bytes(1000))
        os.utime(tmp_path / name, (age, age))
    assert [objects.load(name) is not None for name in "abc"] == [False, True, True]
