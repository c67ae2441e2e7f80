"""Levenberg-Marquardt inside a box, for many small problems at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dzprofile.numerics.batch import Array

#: Takes points of shape (n, E, P) and the problem of each of the n rows; returns (n, E, K).
Residuals = Callable[[Array, Array], Array]

#: The finite-difference step. Coordinates are expected to be of order one.
STEP = 1e-6
_LONGEST_MOVE = 2.5
_TOLERANCE = 1e-9


class Minima(NamedTuple):
    """Where each start ended."""

    x: Array
    #: The sum of squared residuals; infinite if the start was not a valid point.
    cost: Array
    #: The Jacobian's transpose times itself.
    curvature: Array
    converged: Array


def probes(x: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return each point followed by one neighbour along each axis, and the steps to them."""
    steps = np.where(x > (low + high) / 2, -STEP, STEP)
    return x[:, None, :] + np.eye(x.shape[1] + 1, x.shape[1], -1) * steps[:, None, :], steps


def _linearise(
    residuals: Residuals, x: Array, rows: Array, low: Array, high: Array, block: int
) -> Array:
    """Return the products of the residuals and their derivatives: cost, gradient and curvature."""
    points, steps = probes(x, low, high)
    products = np.empty((len(x), points.shape[1], points.shape[1]))
    for start in range(0, len(x), block):
        part = slice(start, start + block)
        values = residuals(points[part], rows[part])
        values[:, 1:] -= values[:, :1]
        np.matmul(values, values.transpose(0, 2, 1), out=products[part])
    products[:, 1:] /= steps[:, :, None]
    products[:, :, 1:] /= steps[:, None, :]
    return products


def _solve(matrix: Array, gradient: Array, held: Array, move: Array) -> Array:
    """Return the damped step, with the ``held`` coordinates made to take ``move``."""
    matrix = np.where(held[:, :, None], np.eye(held.shape[1]), matrix)
    return np.linalg.solve(matrix, np.where(held, move, -gradient)[:, :, None])[:, :, 0]


def _propose(x: Array, products: Array, damping: Array, low: Array, high: Array) -> Array:
    gradient, matrix = products[:, 0, 1:], products[:, 1:, 1:].copy()
    diagonal = np.einsum("ijj->ij", matrix)
    # The floor keeps a parameter that has no effect from being thrown about by rounding.
    diagonal += damping[:, None] * (diagonal + (1e-4 * products[:, 0, :1] + 1e-200))
    held = np.where(gradient > 0, x <= low, x >= high)
    step = _solve(matrix, gradient, held, 0.0)
    for _ in range(2):
        step *= _LONGEST_MOVE / np.maximum(np.abs(step).max(axis=1, keepdims=True), _LONGEST_MOVE)
        inside = np.minimum(np.maximum(x + step, low), high)
        crossing = inside != x + step
        if not crossing.any():
            break
        held |= crossing
        # Only the rows that met a bound change, so that no problem depends on its neighbours.
        redone = _solve(matrix, gradient, held, inside - x)
        step = np.where(crossing.any(axis=1, keepdims=True), redone, step)
    else:
        inside = np.minimum(np.maximum(x + step, low), high)
    return inside


def minimise(
    residuals: Residuals,
    starts: Array,
    rows: Array,
    low: Array,
    high: Array,
    *,
    block: int,
    max_steps: int = 300,
) -> Minima:
    """Minimise a sum of squares from each start.

    Parameters
    ----------
    residuals : callable
        NaN marks a point that is not allowed.
    starts : ndarray, shape (n, P)
    rows : ndarray of int, shape (n,)
        The problem that each start belongs to. A start that falls far behind another of the
        same problem, and has stalled, is given up.
    low, high : ndarray, shape (P,)
    block : int
        How many starts to hand to ``residuals`` at a time.
    max_steps : int, optional
    """
    x = starts.copy()
    products = _linearise(residuals, x, rows, low, high, block)
    usable = np.isfinite(products.sum(axis=(1, 2)))
    products[~usable] = np.inf
    end_x, end_products, converged = x.copy(), products.copy(), np.zeros(len(x), bool)
    (live,) = np.nonzero(usable)
    x, products, damping = x[live], products[live], np.full(live.size, 1e-3)
    rivals = rows.size > 1 and bool((rows[1:] == rows[:-1]).any())
    best = np.full(rows.max(initial=0) + 1, np.inf)
    for count in range(max_steps + 1):
        if not live.size:
            break
        trial, cost = _propose(x, products, damping, low, high), products[:, 0, 0]
        step = trial - x
        pushed = np.einsum("ijk,ik->ij", products[:, 1:, 1:], step)
        promise = -np.einsum("ij,ij->i", step, 2 * products[:, 0, 1:] + pushed)
        done = (np.abs(promise) <= _TOLERANCE * cost) | (np.abs(step).max(axis=1) < 1e-11)
        leaving = done | (count == max_steps)
        if rivals and count >= 4:
            np.minimum.at(best, rows[live], cost)
            leaving |= cost - 300 * np.abs(promise) > 1.5 * best[rows[live]] + 30
        if leaving.any():
            gone, staying = live[leaving], ~leaving
            end_x[gone], end_products[gone], converged[gone] = (
                x[leaving],
                products[leaving],
                done[leaving],
            )
            live, x, products, damping = (
                live[staying],
                x[staying],
                products[staying],
                damping[staying],
            )
            trial, cost, promise = trial[staying], cost[staying], promise[staying]
            if not live.size:
                break
        new = _linearise(residuals, trial, rows[live], low, high, block)
        gain = (cost - new[:, 0, 0]) / np.abs(promise)
        better = (gain > 0) & np.isfinite(new.sum(axis=(1, 2)))
        x, products = (
            np.where(better[:, None], trial, x),
            np.where(better[:, None, None], new, products),
        )
        eased = damping * np.maximum(0.1, 1 - (2 * gain - 1) ** 3)
        damping = np.where(better, np.maximum(eased, 1e-13), 6 * damping + 1e-7)
    return Minima(end_x, end_products[:, 0, 0], end_products[:, 1:, 1:], converged)


def propagate(curvature: Array, gradients: Array) -> tuple[Array, Array]:
    """Return ``F``, such that ``F @ F.T`` is the covariance of some functions of the coordinates.

    Also return which of them change along a direction that the residuals do not feel at all.
    ``curvature`` has the shape (n, P, P), and ``gradients`` (n, functions, P).
    """
    size = np.sqrt(np.einsum("ijj->ij", curvature))
    size = np.maximum(size, 1e-3 * np.minimum(size.max(axis=1, keepdims=True), 1) + 1e-150)
    strength, axes = np.linalg.eigh(curvature / (size[:, :, None] * size[:, None, :]))
    along = (gradients / size[:, None, :]) @ axes
    blind = (strength < 1e-11)[:, None, :]
    lost = (along * along * blind).sum(axis=2) > 1e-8 * (along * along).sum(axis=2)
    return along / np.sqrt(np.where(blind, np.inf, strength[:, None, :])), lost
