"""This module is the one place where the baselines reach up to the package `dhmara_agents`.

`make_policy` takes learned policies and users' agents, whose code builds on the baselines. That code is
therefore imported on first use, from the module `AGENT_LOADER`, which must provide what `AgentLoader` lists.
"""

import importlib
from typing import Any, Protocol, cast

from dhmara_baselines.policy import Policy
from dhmara_gym import Farm, Scenario

AGENT_LOADER = "dhmara_agents.playing.loading"


class AgentLoader(Protocol):
    """These are the functions that the baselines call in `AGENT_LOADER`."""

    def load_pretrained(self, name: str, farm: Farm, solver: str = "auto") -> Policy:
        """Return the shipped policy "ppo", "learned-bids" or "generalist"."""

    def load_trained(
        self, scenario: Scenario, source: Any, solver: str = "auto", normalisation: str | None = None
    ) -> Policy:
        """Return the policy in a run's folder, an .npz file, or a Stable-Baselines3 model or its .zip."""

    def load_own_agent(self, scenario: Scenario, agent: Any, solver: str = "auto") -> Policy:
        """Return the policy that plays an `Agent`."""

    def load_base_policy(self, source: Any, farm: Farm) -> Any:
        """Return a shipped base policy by name, or the one in a folder, file or model."""

    def load_terminal_value(self, source: Any, farm: Farm) -> Any:
        """Return the terminal value of the shipped generalist, or of one in a folder or file."""


def agent_loader() -> AgentLoader:
    """Import and return the module that loads learned policies and users' agents."""
    return cast(AgentLoader, importlib.import_module(AGENT_LOADER))
