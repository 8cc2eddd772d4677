"""This module formats one day's bids and their allocation as tables and as JSON."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dhmara_gym import Farm
from dhmara_gym.allocation.fleet import Fleet
from dhmara_gym.render.frame import dose_unit, volume_unit

HeaderAndRows = tuple[list[str], list[list[str]]]


@dataclass(frozen=True, eq=False)
class Explanation:
    """An explanation holds one day's bids, and what the machines made of them.

    Attributes:
        values, gain, later: The arrays of the `Bids` that decided the day.
        moisture: Each field's moisture that morning.
        won: The dose level that was accepted from each field.
        served: False for a field whose level the environment cut down, as when the budget ran out.
        fleet: The machines by kind.
        used: The visits that each kind of machine made.
        extra_visit: What one more visit of each kind would have added to the objective, net of its cost.
        prices: The shadow prices of `machines` and `budget`, and the `first_days` of their periods, if
            the policy computed any.
    """

    values: np.ndarray
    gain: np.ndarray | None
    later: np.ndarray | None
    moisture: np.ndarray
    won: np.ndarray
    served: np.ndarray
    fleet: Fleet
    used: np.ndarray
    extra_visit: np.ndarray
    prices: dict[str, Any] | None = None


def bids_table(farm: Farm, explanation: Explanation) -> HeaderAndRows:
    """Tabulate each field's bid for no dose, and what each dose adds to that."""
    doses = [_amounts(dose) for dose in farm.doses]
    unit = " + ".join(dose_unit(farm, resource) for resource in range(len(farm.resource_names)))
    header = ["Field", "Moisture", "No dose\n(€)", *(f"Dose {dose}\n(€ more)" for dose in doses[1:])]
    rows = []
    for j, (idle, *values) in enumerate(explanation.values):
        won = explanation.won[j]
        bids = [f"{idle:,.2f}", *(f"{value - idle:+z,.2f}" for value in values)]
        marked = [f"*{bid}" if level == won else bid for level, bid in enumerate(bids)]
        outcome = (doses[won] if won else "") + ("" if explanation.served[j] else ", cut down")
        rows.append([farm.field_names[j], f"{explanation.moisture[j]:.2f}", *marked, outcome])
    return [*header, f"Won\n({unit})"], rows


def crops_table(farm: Farm, explanation: Explanation) -> HeaderAndRows:
    """Tabulate, for each crop, the water that it won and what the winning bids expect from it."""
    header = ["Crop", "Fields\nwatered", "Water\n(mm·ha)", "Expected\nyield (t more)", "Bids won\n(€ more)"]
    rows = [
        [
            crop,
            f"{own['watered']} of {own['fields']}",
            f"{own['water_mm']:,.0f}",
            "-" if own["yield_t"] is None else f"{own['yield_t']:+z,.2f}",
            f"{own['profit']:+z,.2f}",
        ]
        for crop, own in _crops(farm, explanation).items()
    ]
    return header, rows


def machines_table(farm: Farm, explanation: Explanation) -> HeaderAndRows:
    """Tabulate the capacity, cost and use of each kind of machine."""
    unit = " + ".join(volume_unit(farm, resource) for resource in range(len(farm.resource_names)))
    header = [
        "Machines",
        f"Capacity\n({unit})",
        "Cost of a\nvisit (€)",
        "Visits\nmade",
        "One more\nvisit (€)",
    ]
    rows = [
        [
            _listed(kind["names"]),
            _amounts(kind["capacity"]),
            f"{kind['visit_cost']:,.2f}",
            f"{kind['visits_made']} of {kind['visits_available']}",
            f"{kind['one_more_visit']:+,.2f}",
        ]
        for kind in _kinds(farm, explanation)
    ]
    return header, rows


def prices_table(prices: dict[str, Any]) -> HeaderAndRows:
    """Tabulate the shadow prices in each period of the season that is left."""
    rows = [
        [str(day + 1), f"{rent:,.2f}", f"{prices['budget']:,.2f}"]
        for day, rent in zip(prices["first_days"], prices["machines"], strict=True)
    ]
    return ["From day", "Machine time", "Budget"], rows


def as_dict(farm: Farm, explanation: Explanation) -> dict[str, Any]:
    """Return the explanation as JSON data."""
    fields = [
        {
            "name": name,
            "values": explanation.values[j].tolist(),
            "gain": None if explanation.gain is None else explanation.gain[j].tolist(),
            "later": None if explanation.later is None else explanation.later[j].tolist(),
            "won": int(explanation.won[j]),
            "served": bool(explanation.served[j]),
        }
        for j, name in enumerate(farm.field_names)
    ]
    data: dict[str, Any] = {
        "doses": farm.doses.tolist(),
        "fields": fields,
        "machines": _kinds(farm, explanation),
    }
    if farm.field_crops:
        data["crops"] = _crops(farm, explanation)
    if (prices := explanation.prices) is None:
        return data
    days, rents = (prices["first_days"] + 1).tolist(), prices["machines"].tolist()
    return data | {"prices": {"from_day": days, "machines": rents, "budget": prices["budget"]}}


def _crops(farm: Farm, explanation: Explanation) -> dict[str, dict[str, Any]]:
    """Add up, for each crop, how much more the winning bids hold than the bids for no dose."""
    crops, gain = {}, explanation.gain
    for crop in dict.fromkeys(farm.field_crops):
        own = np.flatnonzero(np.array(farm.field_crops) == crop)
        won, sold = explanation.won[own], farm.clients.main_product[own]
        crops[crop] = {
            "fields": len(own),
            "watered": int(np.count_nonzero(won)),
            "water_mm": float(farm.volumes[own, won, 0].sum()),
            "yield_t": None if gain is None else float((gain[own, won, sold] - gain[own, 0, sold]).sum()),
            "profit": float((explanation.values[own, won] - explanation.values[own, 0]).sum()),
        }
    return crops


def _kinds(farm: Farm, explanation: Explanation) -> list[dict[str, Any]]:
    fleet = explanation.fleet
    return [
        {
            "names": [farm.machine_names[i] for i in np.flatnonzero(fleet.kind_of == kind)],
            "capacity": fleet.capacity[kind].tolist(),
            "visit_cost": float(fleet.cost[kind]),
            "visits_made": int(explanation.used[kind]),
            "visits_available": int(fleet.visits[kind]),
            "one_more_visit": float(explanation.extra_visit[kind]),
        }
        for kind in dict.fromkeys(fleet.kind_of.tolist())
    ]


def _listed(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} more"


def _amounts(amounts: Any) -> str:
    return " + ".join(f"{amount:g}" for amount in amounts)
