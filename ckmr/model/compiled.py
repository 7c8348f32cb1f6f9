"""How kernels are compiled, and the complex step that differentiates them.

Kernels compute in complex numbers. Give a parameter the imaginary part STEP, and each result's
imaginary part over STEP is its derivative, exact to rounding since nothing is subtracted.

Numba renews a cached kernel only when the kernel's own file changes. So a kernel calls no kernel
of another file, apart from the two arithmetic helpers here.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

STEP = 1e-20

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:
        # No folder is writable for the cache, so every run compiles afresh.
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as part of them.

    It may not allocate. That spares it the counting of references to every array it is handed.
    """
    return cast(Function, numba.njit(**_HELPER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A helper so small that a call would cost more than its work. Each use adds compile time."""
    return cast(Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


@inlined
def inverse(value: complex) -> complex:
    """1/value for a tiny imaginary part. Unlike complex division, it never raises."""
    real = 1.0 / value.real
    return complex(real, -value.imag * real * real)


@inlined
def times(value: complex, factor: float) -> complex:
    """The product in two multiplications; Numba would promote `factor` and use four."""
    return complex(value.real * factor, value.imag * factor)
