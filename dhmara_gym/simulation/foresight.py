"""Rollouts under a season's real weather, for shaped rewards and `hindsight`. Policies never get them."""

import numpy as np

from dhmara_gym.clients.rollouts import RolloutSpec, compiled_rule, roll_out
from dhmara_gym.clients.rules import BasePolicy
from dhmara_gym.clients.simulated import RolloutResult
from dhmara_gym.farm import Farm
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.weather.record import RAIN


def roll_out_in_hindsight(
    simulator: Simulator,
    base_policy: BasePolicy | np.ndarray,
    farms: np.ndarray,
    fields: np.ndarray,
    doses: np.ndarray | None = None,
) -> RolloutResult:
    """Roll out k fields from this morning. Field i is `fields[i]` of farm `farms[i]`.

    They get `doses` today, if those are given, and follow the base policy after that. On LINTUL2 farms, that
    can also be an array with a `Rule.row` for each farm.
    """
    farm = simulator.farm
    result = RolloutResult.empty(len(farms), simulator.extent.products, len(farm.budget))
    slow = np.ones(len(farms), bool)
    for stepper in simulator.steppers:
        rules = base_policy if isinstance(base_policy, np.ndarray) else None
        if callable(base_policy) and (rule := compiled_rule(base_policy, stepper.model)):
            rules = np.full((simulator.count, 4), rule.row)
        places = np.searchsorted(stepper.rows, fields).clip(max=len(stepper.rows) - 1)
        own = np.flatnonzero(stepper.rows[places] == fields)
        given = None if doses is None else doses[own]
        if rules is not None:
            found = stepper.run_out(rules, farms[own], places[own], given)
            result.products[own, : found.products.shape[1]] = found.products
            result.later[own], result.due[own], slow[own] = found.later, found.due, False
    for f in set(farms[slow].tolist()):
        own = np.flatnonzero(slow & (farms == f))
        given = np.empty((0, len(own), len(farm.budget))) if doses is None else doses[None, own]
        assert callable(base_policy)
        products, result.later[own] = _on_one_farm(simulator, base_policy, f, fields[own], given)
        result.products[own, : products.shape[1]] = products
        result.due[own] = np.where(
            result.later[own].any(axis=1), simulator.state.day[f], simulator.farms[f].days
        )
    return result


def _on_one_farm(
    simulator: Simulator, base_policy: BasePolicy, f: int, fields: np.ndarray, doses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    now, day = simulator.fields(f), int(simulator.state.day[f])
    rest = slice(day, simulator.farms[f].days)
    clients, rain = now.clients.take(fields), simulator.rain[f, rest]
    own_rain = rain[:, fields] if rain.shape[1] > 1 else None
    spec = RolloutSpec(now.day, simulator.weather[f, None, rest], doses, base_policy, rain=own_rain)
    final, later = roll_out(clients, now.state[fields], spec)
    return clients.products(final[0]), later[0]


# Running clients to the end of a season whose weather is known. For hindsight, never for policies.


class KnownWeather:
    """Simulates a farm's fields under the real `weather` (days, 6) and `rain` (days, m) of a season."""

    def __init__(self, farm: Farm, weather: np.ndarray, rain: np.ndarray) -> None:
        self.farm, self.weather, self.rain = farm, weather, rain
        self._shared_rain = bool((rain == weather[:, [RAIN]]).all())

    def on(self, day: int, fields: np.ndarray) -> np.ndarray:
        """Return the weather (k, 6) of some fields on a day of the season."""
        weather = np.tile(self.weather[day], (len(fields), 1))
        weather[:, RAIN] = self.rain[day, fields]
        return weather

    def harvest(self, fields: np.ndarray, states: np.ndarray, day: int, doses: np.ndarray) -> np.ndarray:
        """Return what each field's harvest is worth, starting from `states` on a day of the season.

        The next days' doses are `doses` (some days, k, r), and after them nothing. Fields may repeat.
        """
        lanes = self.farm.clients.take(fields)
        own_rain = None if self._shared_rain else self.rain[day:, fields]
        spec = RolloutSpec(self.farm.start_day + day, self.weather[None, day:], doses, rain=own_rain)
        final = roll_out(lanes, states, spec)[0][0]
        return lanes.area * (lanes.products(final) @ self.farm.product_price)
