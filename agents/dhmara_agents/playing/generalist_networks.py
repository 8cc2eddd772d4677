"""This module says what the outputs of the generalist's three networks mean.

The bid network gives the gain from each dose. The rule network picks a base policy for each field, and says
what later water will cost. The value network gives the profit that a field can still expect, and it is the
only one in a file from release 0.2.0. All count money in tonnes of a crop.
"""

import numpy as np

from dhmara_agents.playing.generalist_inputs import COST, INPUTS, LIMITED, WHEAT_INPUTS, after_doses
from dhmara_agents.playing.inference import Weights, perceptron
from dhmara_gym import Farm
from dhmara_gym.crop.parameters import WHEAT_LAST_WATERING
from dhmara_gym.simulation.base_policies import fair_share

PRICE_UNIT = 0.05  # t per mm·ha, for an output of 1
DOSES = np.array([5, 10, 20, 30, 50], np.float32)  # mm; the gain from any other dose is interpolated
LEAST_GAIN = 0.008  # t per mm·ha; see `gain_unit`
PRICE_DAYS = np.array([0, 7, 14, 28, 42, 56, 77, 98, 126])  # a price of machine time starts so far ahead
PRICES = 1 + len(PRICE_DAYS)  # the rule network's first outputs, of which the first is the budget's price
LATER_STOP = 0.1  # of development: the most by which a rule waters another crop for longer than wheat
_WHEAT_COLUMNS = [INPUTS.index(name) for name in WHEAT_INPUTS]


def network_named(weights: Weights, name: str) -> Weights:
    """Return the arrays of the network "bid" or "rule". There are none in a file from release 0.2.0."""
    return {key.partition(".")[2]: array for key, array in weights.items() if key.startswith(f"{name}.")}


def dose_values(weights: Weights, inputs: np.ndarray, doses: np.ndarray) -> np.ndarray:
    """Return the value network's profit to come after each dose, less the dose's share of the budget.

    The result has shape (fields, doses) and is in tonnes of each field's crop per hectare.
    """
    after = after_doses(inputs, doses).reshape(-1, len(INPUTS))
    if len(weights["centre"]) == len(WHEAT_INPUTS):
        after = after.take(_WHEAT_COLUMNS, axis=1)
    outputs = perceptron(weights, after).reshape(len(inputs), -1, 2)
    budget_price = PRICE_UNIT * outputs[:, :1, 1] * inputs[:, LIMITED, None]
    return np.asarray(outputs[..., 0] - budget_price * doses)


def gain_unit(inputs: np.ndarray) -> np.ndarray:
    """Return the unit (..., DOSES) of the bid network's gains, in tonnes per hectare.

    It is a little more than the dose's cost, so that the network is most exact where a dose only just pays.
    """
    return np.asarray((np.exp(inputs[..., COST, None]) + LEAST_GAIN) * DOSES)


def interpolation(doses: np.ndarray) -> np.ndarray:
    """Return the matrix that turns the gains from `DOSES` into the gains from `doses`."""
    return np.array([np.interp(doses, [0, *DOSES], row) for row in np.eye(1 + len(DOSES))[1:]])


def dose_gains(outputs: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Turn the bid network's outputs into what each of `DOSES` adds to a field's value, in tonnes."""
    return np.asarray(np.sinh(outputs) * gain_unit(inputs))


def corrected(bid: Weights) -> Weights:
    """Return the bid network with what it has learned from its own play added to its last layer."""
    return bid | {
        "last.weight": bid["last.weight"] + bid["correction"][:, :-1],
        "last.bias": bid["last.bias"] + bid["correction"][:, -1],
    }


def rules_by_field(candidates: np.ndarray, farm: Farm) -> np.ndarray:
    """Fit the rule network's candidates to a farm's fleet and crops, as `Rule.row` (fields, rules, 4)."""
    last = farm.fields(farm.initial_states, 0).last_watering
    rules = np.tile(candidates * [1, fair_share(farm).amounts[0], 1, 1], (len(last), 1, 1))
    rules[..., 3] += (last[:, None] - WHEAT_LAST_WATERING).clip(0, LATER_STOP)
    return rules
