"""This module holds the result of an allocation, and turns its visit counts into a timetable."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

import numpy as np

from dhmara_gym.allocation.fleet import Fleet


class Visit(NamedTuple):
    """A visit is one machine at one client in one slot. `amount` (r,) has the capacities' units."""

    slot: int
    machine: int
    client: int
    amount: np.ndarray


@dataclass(frozen=True, eq=False)
class Plan:
    """A plan holds one day's accepted bids and the timetable that serves them.

    Attributes:
        choice: (m,) the bid accepted from each client.
        objective: The accepted bids' values less the cost of the visits.
        gap: 0 for a proven optimum. Otherwise how much better the optimum could be, as a share
            of the objective's size.
        solver: The solver that found it.

    Example:
        A machine that carries 6 mm needs two slots to deliver 10 mm.

        >>> from dhmara_gym import allocate
        >>> plan = allocate([[0, 5]], [[[0], [10]]], capacity=[[6]], visit_cost=[1], slots=2)
        >>> [(visit.slot, visit.amount.tolist()) for visit in plan.schedule]
        [(0, [6.0]), (1, [4.0])]
    """

    choice: np.ndarray
    objective: float
    gap: float
    solver: str
    _visits: np.ndarray = field(repr=False)
    _amounts: np.ndarray = field(repr=False)
    _fleet: Fleet = field(repr=False)

    @cached_property
    def schedule(self) -> list[Visit]:
        """Return the visits as (slot, machine, client, amount), by slot and then machine."""
        return lay_out(self._visits, self._amounts, self._fleet)

    @cached_property
    def assignments(self) -> np.ndarray:
        """Return A(τ), of shape (q, n, m), which is 1 where a machine visits a client in a slot."""
        table = np.zeros((self._fleet.slots, len(self._fleet.kind_of), len(self.choice)), np.int8)
        for visit in self.schedule:
            table[visit.slot, visit.machine, visit.client] = 1
        return table

    @cached_property
    def deliveries(self) -> np.ndarray:
        """Return D(τ), of shape (q, r, m), which is what each client receives in each slot."""
        table = np.zeros((self._fleet.slots, *self._amounts.T.shape))
        for visit in self.schedule:
            table[visit.slot, :, visit.client] = visit.amount
        return table


def lay_out(visits: np.ndarray, amounts: np.ndarray, fleet: Fleet) -> list[Visit]:
    """Timetable `visits` (m, kinds) that deliver `amounts` (m, r), by slot and then machine."""
    pairs: list[tuple[int, int]] = []
    for kind in range(visits.shape[1]):
        clients = np.repeat(np.arange(len(visits)), visits[:, kind]).tolist()
        pairs += zip(cycle(np.flatnonzero(fleet.kind_of == kind).tolist()), clients)
    owed, schedule = amounts.astype(float), []
    for slot, machine, client in sorted(_assign_slots(pairs, fleet.slots)):
        amount = np.minimum(owed[client], fleet.capacity[fleet.kind_of[machine]])
        owed[client] -= amount
        schedule.append(Visit(slot, machine, client, amount))
    return schedule


def _assign_slots(pairs: list[tuple[int, int]], slots: int) -> list[tuple[int, int, int]]:
    """Colour the edges of the machine-client graph with slots, as in the proof of König's theorem."""
    at_machine: dict[int, dict[int, int]] = defaultdict(dict)  # machine -> slot -> client
    at_client: dict[int, dict[int, int]] = defaultdict(dict)  # client -> slot -> machine
    for machine, client in pairs:
        slot = next(t for t in range(slots) if t not in at_machine[machine])
        other = next(t for t in range(slots) if t not in at_client[client])
        # Free `slot` at the client by swapping the two slots along the path that alternates them.
        path, here = [], client
        while slot in at_client[here]:
            rival = at_client[here][slot]
            path.append((rival, here, slot, other))
            if other not in at_machine[rival]:
                break
            here = at_machine[rival][other]
            path.append((rival, here, other, slot))
        for i, j, old, _ in path:
            del at_machine[i][old], at_client[j][old]
        for i, j, _, new in [*path, (machine, client, None, slot)]:
            at_machine[i][new], at_client[j][new] = j, i
    return [(slot, machine, client) for machine, day in at_machine.items() for slot, client in day.items()]
