"""The base class of a client model. In the paper, it is the dynamics f̃ and the product map H."""

from abc import ABC, abstractmethod

import numpy as np


class ClientModel(ABC):
    """Subclass this to have the machines serve something other than LINTUL2 fields.

    All methods take a batch of `states` with shape (k, o), and amounts are per unit of area.

    A model keeps no state of its own and draws no random numbers: all chance comes in through the
    weather, so that a policy can try futures on a copy of the states.

    Attributes:
        initial_state: (o,) the state on the first day.
        product_map: H, shape (p, o): the products are `product_map @ state`.
        state_scale: (o,) the largest value to expect of each state, for the default `observe`.
        feature_names: A name for each column of `observe`, by which trained policies are matched.
        divisible: Whether a part of a dose does a part of its good, and `deficit` is finite. Bids then
            count on a share of the machines on later days, as those of LINTUL2 fields do.

    Example:
        >>> class Tank(ClientModel):
        ...     initial_state, product_map, state_scale = np.zeros(1), np.ones((1, 1)), np.full(1, 100)
        ...
        ...     def step(self, states, delivered, weather, day):
        ...         return 0.9 * states + delivered
        >>> Tank().step(np.array([[10.0]]), np.array([[5.0]]), np.zeros((1, 6)), day=60)
        array([[14.]])
    """

    initial_state: np.ndarray
    product_map: np.ndarray
    state_scale: np.ndarray
    feature_names: tuple[str, ...] = ()
    divisible: bool = False

    @abstractmethod
    def step(self, states: np.ndarray, delivered: np.ndarray, weather: np.ndarray, day: int) -> np.ndarray:
        """Move the clients on by one day.

        Args:
            states: The states (k, o) this morning.
            delivered: What each client gets today of each resource, with shape (k, r).
            weather: Each client's weather today (k, 6), with the columns `dhmara_gym.WEATHER_COLUMNS`.
            day: The day of the year.

        Returns:
            Tomorrow's states (k, o).
        """

    def observe(self, states: np.ndarray, day: int) -> np.ndarray:
        """Return what an agent sees of each client: an array (k, features) of numbers from 0 to 1."""
        return states / self.state_scale

    def finished(self, states: np.ndarray) -> np.ndarray:
        """Return whether each client takes no more steps. By default all run to the season's end."""
        return np.zeros(len(states), bool)

    def moisture(self, states: np.ndarray) -> np.ndarray:
        """Return each client's supply, from 0 (in dire need) to 1 (wants nothing). Only rules read it."""
        return np.zeros(len(states))

    def development(self, states: np.ndarray) -> np.ndarray:
        """Return each client's progress, from 0 (not started) to 1 (ripe). Only rules read it."""
        return np.full(len(states), 0.5)

    def deficit(self, states: np.ndarray) -> np.ndarray:
        """Return the most of the first resource that each client can use today. Only rules read it."""
        return np.full(len(states), np.inf)
