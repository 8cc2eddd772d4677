"""This module checks a schedule against the paper's constraints (4) to (11), apart from any solver."""

import numpy as np
from numpy.typing import ArrayLike

from dhmara_gym.errors import InputError


def check_schedule(
    choice: ArrayLike, assignments: ArrayLike, deliveries: ArrayLike, doses: ArrayLike, capacity: ArrayLike
) -> list[str]:
    """List the constraints that a schedule breaks.

    Equations (6), (9) and (10) define C(τ), A_t and u, and are used as definitions here.

    Args:
        choice: (m,) the bid accepted from each client.
        assignments: (q, n, m) 1 where a machine visits a client in a slot, else 0.
        deliveries: (q, r, m) what each client receives in each slot.
        doses: (m, s, r) the amounts that each bid asks for.
        capacity: (r, n) the most that each machine delivers in one visit.

    Returns:
        A line for each broken constraint, with its equation's number. It is empty for a feasible schedule.

    Example:
        A machine that carries 6 mm cannot deliver 10 mm in one visit.

        >>> check_schedule([1], [[[1]]], [[[10]]], doses=[[[0], [10]]], capacity=[[6]])
        ['(7) no machine exceeds its capacity']
    """
    bid, a, d, u_bar, c_max = (
        np.asarray(array, dtype=float) for array in (choice, assignments, deliveries, doses, capacity)
    )
    if u_bar.ndim != 3 or a.ndim != 3:
        raise InputError("doses must have shape (m, s, r), and assignments shape (q, n, m)")
    (m, s, r), (q, n) = u_bar.shape, a.shape[:2]
    if (bid.shape, a.shape, d.shape, c_max.shape) != ((m,), (q, n, m), (q, r, m), (r, n)):
        raise InputError(f"the shapes do not all fit m = {m}, n = {n}, r = {r} and q = {q}")

    tolerance = 1e-8 * max(1.0, u_bar.max(initial=0))
    delta = (np.arange(s)[:, None] == bid).astype(float)  # (s, m)
    carried = d @ a.transpose(0, 2, 1)  # (6): C(τ) = D(τ) A(τ)ᵀ
    received = d.sum(axis=0)  # (10)
    holds = {
        "(4) each client has exactly one accepted bid": delta.sum(axis=0) == 1,
        "(5) assignments are 0 or 1": (a == 0) | (a == 1),
        "(5a) a machine visits at most one client in a slot": a.sum(axis=2) <= 1,
        "(5b) a client has at most one machine in a slot": a.sum(axis=1) <= 1,
        "(6) deliveries are not negative": d >= 0,
        "(7) no machine exceeds its capacity": carried <= c_max + tolerance,
        "(8) nothing is delivered without a visit": abs((1 - a.sum(axis=1))[:, None] * d) <= tolerance,
        "(11) deliveries equal the accepted bid": (
            abs(np.einsum("km,mkr->rm", delta, u_bar) - received) <= tolerance
        ),
    }
    return [constraint for constraint, met in holds.items() if not met.all()]
