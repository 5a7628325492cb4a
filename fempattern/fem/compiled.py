"""The one way in which the package's own loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy import sparse


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, and keep the result on disk if any cache folder is writable."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, **options)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, so threads need not count references to shared arrays."""
    return kernel(function, _nrt=False, fastmath={"contract", "reassoc"})


def inner_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """A lean kernel that only other kernels call; it is cached as part of them."""
    return numba.njit(
        function,
        error_model="numpy",
        fastmath={"contract", "reassoc"},
        _nrt=False,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        **options,
    )


def inlined_kernel(function: Callable[..., Any]) -> Any:
    """An inner kernel that is always copied into its caller, where its loops can be unrolled."""
    return inner_kernel(function, forceinline=True)


def csr_arrays(pattern: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Row starts and columns, always in the same types, so that kernels compile only once."""
    return pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32, copy=False)
