"""Inner loops that numba compiles on their first call, so that importing the modem stays cheap.

A kernel takes tables as arguments, and uses only the constants of its own file: numba's cache
does not notice a change to any other.
"""

import functools
import pickle
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    compiled: Callable[P, R] | None = None

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal compiled
        if compiled is None:
            import numba

            types = tuple(numba.typeof(argument) for argument in args)
            try:
                dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
                dispatcher.compile(types)
            except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):
                # There is nowhere to keep the cache, or it is damaged. That costs only time.
                dispatcher = numba.njit(**_OPTIONS)(function)
            compiled = dispatcher
        return compiled(*args, **kwargs)

    return call
