"""Input checks. Every failure is a ValueError that names the argument, the value and the remedy."""

import math
from collections.abc import Collection
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

ComplexArray = NDArray[np.complexfloating[Any, Any]]
FloatArray = NDArray[np.floating[Any]]
Seed = int | np.random.Generator | np.random.SeedSequence | None


class EstimationWarning(UserWarning):
    """The estimate was computed, but there is reason not to trust it."""


class TooFewPeaks(ValueError):
    """The data show only ``count`` peaks, and more were asked for."""

    def __init__(self, message: str, count: int = 0) -> None:
        super().__init__(message)
        self.count = count


def whole_number(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """Return ``value`` as an int, if it is one and lies within the limits."""
    is_whole = isinstance(value, (int, Integral)) and not isinstance(value, bool)
    if not is_whole or value < least or (most is not None and value > most):
        limits = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name}={value!r}: give a whole number {limits}.")
    return int(value)


def real_number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """Return ``value`` as a float, if it is real, finite and within the limits."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, (float, Real)) or isinstance(value, bool) or not math.isfinite(value):
        raise ValueError(f"{name}={value!r}: give one finite real number.")
    if not least <= float(value) <= most:
        limits = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ValueError(f"{name}={value!r}: give a number {limits}.")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    """Return ``value`` as a float, if it is finite and above zero."""
    number = real_number(name, value)
    if number <= 0:
        raise ValueError(f"{name}={value!r}: give a number above zero.")
    return number


def probability(name: str, value: Any) -> float:
    """Return ``value`` as a float, if it lies above 0 and below 1."""
    if not 0 < real_number(name, value) < 1:
        raise ValueError(f"{name}={value!r}: give a probability above 0 and below 1.")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return ``value`` if it is among ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(
            f"{name}={value!r} is unknown: use one of {', '.join(map(repr, choices))}."
        )
    return value


def complex_array(
    name: str,
    value: ArrayLike,
    shape: tuple[int, ...] | None = None,
    axes: str = "",
    may_be_zero: bool = True,
) -> ComplexArray:
    """Return ``value`` as a finite, C-ordered complex array; ``axes`` describes ``shape``."""
    try:
        array = np.asarray(value, dtype=np.complex128, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not numeric ({error}): give an array of numbers.") from None
    if shape is not None and array.shape != shape:
        swapped = sorted(array.shape) == sorted(shape)
        remedy = "transpose it" if swapped else "reshape it, or correct the sizes"
        raise ValueError(f"{name} has shape {array.shape}, not {shape} ({axes}): {remedy}.")
    if array.size == 0:
        raise ValueError(f"{name} is empty (shape {array.shape}): give at least one value.")
    if not math.isfinite(total := energy(array)):
        raise ValueError(
            f"{name} holds NaN, infinite or overflowing values: replace or rescale them."
        )
    if total == 0 and not may_be_zero:
        raise ValueError(f"{name} is all zero: give an array that carries a signal.")
    return array


signal_array = partial(complex_array, may_be_zero=False)
"""As `complex_array`, and refuse an array that carries no energy."""


def real_array(name: str, value: ArrayLike) -> FloatArray:
    """Return ``value`` as a finite real array."""
    array = complex_array(name, value)
    if array.imag.any():
        raise ValueError(f"{name}={value!r} is complex: give real numbers.")
    return array.real.copy()


def grid_array(name: str, value: ArrayLike) -> ComplexArray:
    """Return ``value`` as a complex array whose last two axes are an (N, M) grid."""
    array = complex_array(name, value)
    if array.ndim < 2:
        raise ValueError(f"{name} has shape {array.shape}: reshape it to (n_doppler, n_delay).")
    return array


def energy(array: ComplexArray) -> float:
    """The sum of squared magnitudes."""
    return float(np.vdot(array, array).real)
