"""Compile LLVM IR for this processor."""

import ctypes
import threading

import llvmlite
import llvmlite.binding as llvm
from numpy.random import _generator

from rms_engine.native import objects

# Past this many characters of IR, the optimising code generator takes minutes and gigabytes.
_LARGEST_OPTIMISED = 1_000_000
_LARGEST_SIMPLIFIED = 100_000

_lock = threading.Lock()

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()

# NumPy exports its samplers to C, and documents their use from there.
_numpy_random = ctypes.CDLL(_generator.__file__)
for _name in ("random_standard_gamma", "random_poisson"):
    llvm.add_symbol(_name, ctypes.cast(getattr(_numpy_random, _name), ctypes.c_void_p).value)


class MachineCode:
    """A compiled function. Its address is good for as long as this object lives."""

    def __init__(self, ir: str, name: str, in_haste: bool = False) -> None:
        level = 0 if in_haste or len(ir) >= _LARGEST_OPTIMISED else 2
        with _lock:
            cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
            target = llvm.Target.from_default_triple()
            machine = target.create_target_machine(cpu=cpu, features=features, opt=level, jit=True)
            stored_as = objects.name_for(
                ir, f"{level} {machine.triple} {cpu} {features} {llvmlite.__version__}"
            )
            code = objects.load(stored_as)
            # LLVM never frees a context's constants, so each function has a context of its own.
            context = llvm.create_context()
            module = llvm.parse_assembly("" if code else ir, context)
            module.triple = machine.triple
            if code is None:
                _simplify(module, machine, len(ir))
            engine = llvm.create_mcjit_compiler(module, machine)
            engine.set_object_cache(lambda _, made: objects.save(stored_as, made), lambda _: code)
            engine.finalize_object()
            self.address: int = engine.get_function_address(name)
            # The machine code stays with the engine. The IR is many times its size, and no longer needed.
            engine.remove_module(module)
            module.close()
            context.close()
        self._engine = engine  # which owns the machine code

    def published_as(self, symbol: str) -> str:
        """Code that calls it by name, and not by its address, is the same in every process."""
        llvm.add_symbol(symbol, self.address)
        return symbol


def _simplify(module: llvm.ModuleRef, machine: llvm.TargetMachine, size: int) -> None:
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    if size < _LARGEST_SIMPLIFIED:
        passes.add_instruction_combine_pass()
    passes.add_dead_code_elimination_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
