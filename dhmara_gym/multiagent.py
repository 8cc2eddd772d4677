"""In this PettingZoo environment, each machine is an agent. See docs/multiagent.md."""

import copy
import logging
from collections.abc import Mapping
from typing import Any, ClassVar, Unpack

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding

from dhmara_gym.allocation.plan import Visit
from dhmara_gym.envs.base import RENDER_FPS, RENDER_MODES, FarmsBase, ResetOptions
from dhmara_gym.envs.keywords import CommonKeywords, expand_keywords
from dhmara_gym.errors import InputError, require_extra, unknown
from dhmara_gym.scenario.load import ScenarioLike
from dhmara_gym.simulation.view import View

require_extra("multiagent", "pettingzoo")

from pettingzoo import ParallelEnv  # noqa: E402

__all__ = ["FarmParallelEnv", "parallel_env"]

SEASON_OPTIONS = ("year", "station")
BUDGET_TOLERANCE = 1e-12  # a smaller share of the budget is what rounding leaves behind

log = logging.getLogger("dhmara_gym")


class FarmParallelEnv(FarmsBase, ParallelEnv):
    """Each morning every machine picks a field and a dose level for each of its time slots.

    The machines share the day's profit equally. The arguments `scenario`, `weather`, `split`,
    `rain_per_field` and `render_mode` are those of `FarmEnv`.

    Example:
        >>> env = FarmParallelEnv("farm")
        >>> observations, infos = env.reset(seed=0)
        >>> env.agents[:2]
        ['machine_0', 'machine_1']
        >>> idle = {agent: np.zeros(env.action_space(agent).shape, int) for agent in env.agents}
        >>> observations, rewards, terminated, truncated, infos = env.step(idle)
        >>> env.schedule()
        []
    """

    metadata: ClassVar[dict[str, Any]] = {
        "name": "dhmara_v0",
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
    }

    @expand_keywords()
    def __init__(self, scenario: ScenarioLike = "paper", **keywords: Unpack[CommonKeywords]) -> None:
        self._set_up(scenario, keywords)
        self.possible_agents = [f"machine_{i}" for i in range(len(self.farm.visit_cost))]
        self.agents: list[str] = []

        self.state_space = spaces.Box(0, 1, (self.farm.layout.size,), np.float32)
        size = self.state_space.shape[0] + len(self.possible_agents)
        self._choices = np.tile([len(self.farm.area), len(self.farm.doses)], self.farm.slots)
        self.observation_spaces = {a: spaces.Box(0, 1, (size,), np.float32) for a in self.possible_agents}
        self.action_spaces = {agent: spaces.MultiDiscrete(self._choices) for agent in self.possible_agents}

        self._rng: np.random.Generator | None = None
        self._visits: list[Visit] = []

    def observation_space(self, agent: str) -> spaces.Box:
        """Return an agent's observation space: the farm's observation, and then which machine it is."""
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> spaces.MultiDiscrete:
        """Return an agent's action space: a field and a dose level for each slot in turn."""
        return self.action_spaces[self._known(agent)]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, dict[str, Any]]]:
        """Start the season that `FarmEnv` starts for the same seed.

        Args:
            seed: The seed from which this season and the following ones are drawn.
            options: A "year" or "station" picks one of the split's, as in `{"year": 1976}`.

        Returns:
            The observations and the info dictionaries, each by agent.
        """
        start = ResetOptions.of(_without_unknown(options), self._simulator)
        if seed is not None or self._rng is None:
            self._rng = seeding.np_random(seed)[0]
        start.begin(self._simulator, 0, self._source, self._rng)
        self.agents, self._visits = self.possible_agents.copy(), []
        # A spawned generator leaves the draws of the weather unchanged.
        self._rotation = self._rng.spawn(1)[0].permutation(len(self.agents))
        if self.render_mode == "human":
            self.render()
        return self._observations(self.state()), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Make the visits that can be made, then let the day's weather act.

        Args:
            actions: An action for every agent, by its name.

        Returns:
            The observations, rewards, terminations, truncations and info dictionaries, each by agent.
        """
        farm, simulator, agents = self.farm, self._simulator, self.agents
        if not agents:
            raise ResetNeeded("no season is under way; call reset() before step()")
        self._visits, clashed = self._resolve_requests(self._checked(actions))
        volumes = np.zeros((len(farm.area), len(farm.budget)))
        carried = np.zeros((len(agents), farm.slots, len(farm.budget)))
        visits = np.zeros((len(farm.area), len(farm.fleet.cost)), np.int64)
        for slot, machine, client, amount in self._visits:
            volumes[client] += amount
            carried[machine, slot] = amount
            visits[client, farm.fleet.kind_of[machine]] += 1
        simulator.step_given(volumes / farm.area[:, None], visits)
        today = simulator.today
        profit, over = today.profit.item(), today.ended.item()

        shared = {"delivered": today.delivered[0], "rain": today.rain[0]} | (
            simulator.results(0) if over else {}
        )
        infos: dict[str, dict[str, Any]] = {}
        for machine, agent in enumerate(agents):
            infos[agent] = copy.deepcopy(shared)
            infos[agent] |= {"carried": carried[machine], "clashed": clashed[machine]}
        self.agents = [] if over else agents
        if self.render_mode == "human":
            self.render()
        rewards = dict.fromkeys(agents, profit / len(agents))
        ends = dict.fromkeys(agents, over), dict.fromkeys(agents, False)
        return self._observations(self.state()), rewards, *ends, infos

    def state(self) -> np.ndarray:
        """Return the global state, which is the observation of `FarmEnv`."""
        return self._started().observations[0].copy()

    def view(self) -> View:
        """Return today's state and forecast, as `FarmEnv` shows them to a policy."""
        return self._started().view(0)

    def schedule(self) -> list[Visit]:
        """Return the last step's visits as (slot, machine, client, amount), with amounts as volumes."""
        return [visit._replace(amount=visit.amount.copy()) for visit in self._visits]

    def render(self) -> Any:
        """Return text or a picture, or draw in a window, according to `render_mode`."""
        if self.render_mode is None:
            gymnasium.logger.warn("render() needs a render_mode, such as parallel_env(render_mode='ansi')")
            return None
        return self._show(0, self.schedule())

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()

    def _resolve_requests(self, requests: np.ndarray) -> tuple[list[Visit], np.ndarray]:
        """Turn the machines' requests (n, q, 2) into visits.

        Returns:
            The visits, and a mask (n, q) of the slots in which a machine found its field taken by another.
        """
        farm, now = self.farm, self._simulator.state
        left, tolerance = now.budget[0].copy(), BUDGET_TOLERANCE * np.nan_to_num(farm.budget, posinf=0)
        order = _priority_order(self._rotation, int(now.day[0]))
        visits, clashed = [], np.zeros(requests.shape[:2], bool)
        for slot in range(farm.slots):
            taken = set()
            for machine in order:
                client, level = requests[machine, slot].tolist()
                amount = np.minimum(farm.volumes[client, level], farm.capacity[:, machine])
                amount = np.where(left > tolerance, np.minimum(amount, left), 0.0)
                if not (now.active[0, client] and amount.any()):
                    continue
                if client in taken:
                    clashed[machine, slot] = True
                    continue
                taken.add(client)
                left -= amount
                visits.append(Visit(slot, machine, client, amount))
        return sorted(visits, key=lambda visit: visit[:2]), clashed

    def _checked(self, actions: Mapping[str, Any]) -> np.ndarray:
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dictionary by agent, not {actions!r:.60}")
        for agent in actions:
            self._known(agent)
        if missing := [agent for agent in self.agents if agent not in actions]:
            raise InputError(f"there is no action for {missing[0]}; to stay idle, give it dose level 0")
        return np.array([_checked_action(agent, actions[agent], self._choices) for agent in self.agents])

    def _observations(self, state: np.ndarray) -> dict[str, np.ndarray]:
        identities = np.eye(len(self.possible_agents), dtype=np.float32)
        return {agent: np.append(state, identities[i]) for i, agent in enumerate(self.possible_agents)}

    def _known(self, agent: str) -> str:
        if agent not in self.action_spaces:
            raise unknown("agent", agent, self.possible_agents)
        return agent


parallel_env = FarmParallelEnv  # the name under which PettingZoo's tools look for it


def _priority_order(rotation: np.ndarray, day: int) -> list[int]:
    """Return the machines in the order in which they get their choice on `day`.

    The order rotates by one place every second day, and is reversed on the days in between. Rotation alone
    would put a machine ahead of its neighbour on all days but one.
    """
    order = np.roll(rotation, -(day // 2)).tolist()
    return order[::-1] if day % 2 else order


def _checked_action(agent: str, action: Any, choices: np.ndarray) -> np.ndarray:
    """Return an action as a field and a level for each slot (q, 2). It may come in that shape, or flat."""
    wanted = f"the action of {agent} must be {len(choices)} numbers, a field and a dose level for each slot"
    try:
        array = np.asarray(action)
    except ValueError:
        raise InputError(wanted) from None
    if array.shape not in (choices.shape, (len(choices) // 2, 2)) or array.dtype.kind not in "iuf":
        raise InputError(f"{wanted}, not {action!r:.60}")
    flat = array.ravel()
    if (wrong := ~((flat >= 0) & (flat < choices) & (flat == np.floor(flat)))).any():
        place = int(wrong.argmax())
        raise InputError(
            f"action[{place}] of {agent} is {flat[place]}, but must be a "
            f"{('field', 'dose level')[place % 2]} from 0 to {choices[place] - 1}"
        )
    return flat.astype(np.int64).reshape(-1, 2)


def _without_unknown(options: Any) -> Any:
    """Drop unknown reset options and log them, since PettingZoo requires that they are accepted."""
    if not isinstance(options, Mapping):
        return options
    for key in options:
        if key not in SEASON_OPTIONS:
            log.warning("ignoring the %s", unknown("reset option", key, SEASON_OPTIONS))
    return {key: options.get(key) for key in SEASON_OPTIONS}
