"""Functions that kernels borrow, one lane at a time: from the C library, from SciPy, or compiled by Numba."""

import ctypes
import re
from functools import cache

import llvmlite.binding as llvm

from rms_engine.native import binomial

_OF_C = ("lgamma", "log2", "log1p", "expm1", "sinh", "cosh", "asin", "acos", "atan", "atan2", "erf")
_IN_SCIPY = {"normal_cdf": "ndtr", "normal_quantile": "ndtri"}

_name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@cache
def borrowed(operation: str, arity: int) -> tuple[str, bool]:
    """Its symbol, and whether it takes one more argument, the integer that Cython adds."""
    if operation in _OF_C:
        return operation, False
    is_ours, symbol = operation == "binomial_quantile", f"rms_{operation}"
    address = (
        binomial.compiled().address if is_ours else _of_scipy(_IN_SCIPY.get(operation, operation), arity)
    )
    llvm.add_symbol(symbol, address)
    return symbol, not is_ours


def _of_scipy(name: str, arity: int) -> int:
    """A function for several types is exported once for each, under names that change between versions."""
    from scipy.special import cython_special  # slow to import

    signature = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    (capsule,) = (
        each
        for exported, each in cython_special.__pyx_capi__.items()
        if re.fullmatch(rf"(__pyx_fuse[_\d]+)?{name}", exported) and _name_of(each) == signature
    )
    return int(_pointer_of(capsule, signature))
