"""Roots of many scalar equations at once."""

from collections.abc import Callable

import numpy as np

from dzprofile.numerics.batch import Array


def find_root(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Return the root of an elementwise function in a bracket, or NaN if it has no sign change.

    This is Chandrupatla's method, to a few units of rounding in ``max(|x|, 1)``. SciPy has it
    only from version 1.15, and with ten times the overhead.
    """
    f_b, f_a = function(low), function(high)
    b, a, f_b, f_a = (np.array(v, float) for v in np.broadcast_arrays(low, high, f_b, f_a))
    bracketed = np.sign(f_a) * np.sign(f_b) <= 0
    active = bracketed & (f_a != 0) & (f_b != 0)
    root = np.where(bracketed, np.where(f_b == 0, b, a), np.nan)
    t: Array = 0.5
    for _ in range(200):
        if not active.any():
            break
        x = np.where(active, a + t * (b - a), a)
        f_x = function(x)
        same = (f_x > 0) == (f_a > 0)
        c, f_c = np.where(same, a, b), np.where(same, f_a, f_b)
        b, f_b = np.where(same, b, a), np.where(same, f_b, f_a)
        a, f_a = x, f_x
        best = np.where(np.abs(f_a) < np.abs(f_b), a, b)
        root = np.where(active, np.where(np.isnan(f_a), np.nan, best), root)
        margin = 1e-15 * np.maximum(np.abs(best), 1) / np.abs(b - a)
        active = active & (margin < 0.5) & (np.abs(f_a) > 0)
        xi, phi = (a - b) / (c - b), (f_a - f_b) / (f_c - f_b)
        quadratic = f_a / (f_b - f_a) * f_c / (f_b - f_c)
        quadratic += (c - a) / (b - a) * f_a / (f_c - f_a) * f_b / (f_c - f_b)
        t = np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), quadratic, 0.5)
        t = np.minimum(np.maximum(t, margin), 1 - margin)
    return root[()]


def first_root(
    function: Callable[[Array], Array],
    start: float,
    step: float,
    *,
    growth: float = 1.5,
    distance: float = 200.0,
) -> Array:
    """Return the first root met on a walk from ``start``, or NaN if there is none.

    The walk begins with ``step`` where the function starts positive, and with ``-step`` where it
    starts negative. Each step is ``growth`` times the last. The function should be of order one.
    """
    first = function(np.float64(start))
    side = np.sign(first)
    near = far = start + np.zeros(np.shape(first))
    step, walking = step * side, np.abs(first) > 1e-14
    while np.any(walking):
        near, far = np.where(walking, far, near), np.where(walking, far + step, far)
        walking = walking & (np.sign(function(far)) == side) & (np.abs(far - start) < distance)
        step = step * growth
    return np.where(np.abs(first) <= 1e-14, start, find_root(function, near, far))[()]


def scanned_root(function: Callable[[Array], Array], grid: Array) -> Array:
    """Return the root in the first cell of ``grid`` that has one. Others may hold NaN."""
    before = function(grid[0])
    cell = np.full(np.shape(before), -1)
    for i, x in enumerate(grid[1:]):
        after = function(x)
        cell, before = np.where((cell < 0) & (before * after <= 0), i, cell), after
        if (cell >= 0).all():
            break
    return find_root(function, grid[cell], np.where(cell < 0, np.nan, grid[cell + 1]))
