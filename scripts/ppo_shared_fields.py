"""PPO on the day step in plain torch, in one file, in the style of CleanRL.

One small network judges every field, so its weights fit a farm of any size. Copy the file and change it.
It saves the trained network in a file that `dhmara benchmark --policies mine=FILE` scores.
"""

import argparse
import math
from dataclasses import asdict, dataclass
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from torch import Tensor, nn
from torch.distributions import Categorical

from dhmara_agents import SharedFieldPolicy, make_vec_env
from dhmara_gym import InputError  # importing dhmara_gym also registers the environments
from dhmara_gym.support.files import atomic_path, check_writable


@dataclass
class PPOSettings:
    """These are the settings of a training run. Each is also a flag of the script."""

    scenario: str = "ample-water"  # the benchmark needs a model with the observations of its tasks
    seed: int = 0
    steps: int = 400_000  # farm-days
    farms: int = 32
    days: int = 32  # on each farm between two updates
    epochs: int = 4
    batch_size: int = 256
    learning_rate: float = 2e-3
    gamma: float = 0.8  # the advantage reward already counts what a dose earns later
    gae_lambda: float = 0.95
    clip: float = 0.2
    value_weight: float = 0.5
    max_gradient: float = 0.5
    test_seasons: int = 200
    out: str = "ppo_shared_fields.zip"


def make_farms(scenario: str, count: int, **arguments: Any) -> gymnasium.vector.VectorEnv:
    """Farms that start their next season in the step that ends the last."""
    arguments |= {"observation_mode": "structured", "autoreset_mode": "SameStep"}
    return gymnasium.make_vec("dhmara/Farm-v0", count, scenario=scenario, **arguments)


def field_rows(observation: dict[str, np.ndarray]) -> Tensor:
    """(farms, fields, features): a field's own features, followed by the farm's."""
    fields = torch.as_tensor(observation["fields"])
    repeated = torch.as_tensor(observation["farm"])[:, None].expand(-1, fields.shape[1], -1)
    return torch.cat([fields, repeated], dim=-1)


def network(inputs: int, first_output: Tensor) -> nn.Sequential:
    """Two hidden layers. Untrained, it gives about `first_output` whatever it sees."""
    layers = [nn.Linear(inputs, 64), nn.Linear(64, 64), nn.Linear(64, len(first_output))]
    for layer, gain in zip(layers, (math.sqrt(2), math.sqrt(2), 0.01), strict=True):
        nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(layer.bias)
    layers[2].bias.data.copy_(first_output)
    return nn.Sequential(layers[0], nn.Tanh(), layers[1], nn.Tanh(), layers[2])


class FieldActorCritic(nn.Module):
    """An actor and a critic, each applied to every field's row."""

    def __init__(self, fields: int, features: int, levels: int) -> None:
        super().__init__()
        # Start at one request a day. Random ones would fill the machines, and no single one would matter.
        logits = torch.zeros(levels)
        logits[0] = math.log((levels - 1) * fields)
        self.actor = network(features, logits)
        self.critic = network(features, torch.zeros(1))

    def doses(self, rows: Tensor) -> Categorical:
        """A distribution over the dose levels for each farm and field."""
        return Categorical(logits=self.actor(rows))

    def value(self, rows: Tensor) -> Tensor:
        """(farms,) the discounted reward to come."""
        return self.critic(rows).mean(dim=(1, 2))

    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        """(farms, fields) the likeliest levels."""
        return self.actor(field_rows(observation)).argmax(dim=-1).numpy()


@torch.no_grad()
def collect(
    agent: FieldActorCritic, envs: Any, rows: Tensor, settings: PPOSettings
) -> tuple[list[Tensor], Tensor]:
    """Play some days from `rows`. Gives the experience, with a farm-day in each place, and the next rows."""
    days = []
    for _ in range(settings.days):
        doses = agent.doses(rows)
        action = doses.sample()
        observation, reward, ended, _, _ = envs.step(action.numpy())
        log_prob = doses.log_prob(action).sum(dim=-1)
        outcome = torch.as_tensor(reward).float(), torch.as_tensor(ended)
        days.append((rows, action, log_prob, agent.value(rows), *outcome))
        rows = field_rows(observation)
    seen, actions, log_probs, values, rewards, ends = map(torch.stack, zip(*days, strict=True))

    # Generalised advantage estimation, from the last day back.
    advantages = torch.zeros_like(rewards)
    next_value, next_advantage = agent.value(rows), torch.zeros(settings.farms)
    for day in reversed(range(settings.days)):
        discount = settings.gamma * ~ends[day]
        surprise = rewards[day] + discount * next_value - values[day]
        advantages[day] = surprise + discount * settings.gae_lambda * next_advantage
        next_value, next_advantage = values[day], advantages[day]
    experience = [seen, actions, log_probs, advantages, advantages + values]
    return [part.flatten(0, 1) for part in experience], rows


def ppo_loss(agent: FieldActorCritic, batch: list[Tensor], settings: PPOSettings) -> Tensor:
    """The clipped objective, and the critic's error."""
    rows, actions, old_log_probs, advantages, returns = batch
    advantages = (advantages - advantages.mean()) / (advantages.std(correction=0) + 1e-8)
    log_probs = agent.doses(rows).log_prob(actions).sum(dim=-1)
    ratio = (log_probs - old_log_probs).exp()
    clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
    gain = torch.minimum(ratio * advantages, clipped * advantages).mean()
    error = (agent.value(rows) - returns).square().mean()
    return settings.value_weight * error - gain


def train(settings: PPOSettings) -> FieldActorCritic:
    """Play and learn in turn, on the training years."""
    torch.manual_seed(settings.seed)
    envs: Any = make_farms(settings.scenario, settings.farms, reward_mode="advantage")
    rows = field_rows(envs.reset(seed=settings.seed)[0])
    agent = FieldActorCritic(rows.shape[1], rows.shape[2], int(envs.single_action_space.nvec[0]))
    optimizer = torch.optim.Adam(agent.parameters(), settings.learning_rate, eps=1e-5)
    per_update = settings.farms * settings.days
    for _ in range(math.ceil(settings.steps / per_update)):
        experience, rows = collect(agent, envs, rows, settings)
        for _ in range(settings.epochs):
            for chosen in torch.randperm(per_update).split(settings.batch_size):
                optimizer.zero_grad()
                ppo_loss(agent, [part[chosen] for part in experience], settings).backward()
                nn.utils.clip_grad_norm_(agent.parameters(), settings.max_gradient)
                optimizer.step()
    return agent


def save(agent: FieldActorCritic, settings: PPOSettings) -> None:
    """Write the agent to `settings.out` as a Stable-Baselines3 model, whose policy has the same layers.

    If you change the kinds of layers or their inputs, score `dhmara_baselines.Agent` with your own function.
    """
    envs = make_vec_env(settings.scenario, 1, observation_mode="structured")
    widths = [layer.out_features for layer in list(agent.actor)[:-1] if isinstance(layer, nn.Linear)]
    layers = {"net_arch": widths, "activation_fn": type(agent.actor[1])}
    model: Any = PPO(SharedFieldPolicy, envs, policy_kwargs=layers, device="cpu")
    hidden, policy = model.policy.mlp_extractor, model.policy
    nn.Sequential(*hidden.actor, policy.action_net).load_state_dict(agent.actor.state_dict())
    nn.Sequential(*hidden.critic, policy.value_net).load_state_dict(agent.critic.state_dict())
    model.num_timesteps = settings.steps  # this tells scoring that it was trained on raw observations
    with atomic_path(settings.out) as scratch, scratch.open("wb") as file:
        model.save(file)


def mean_test_profit(agent: FieldActorCritic, settings: PPOSettings) -> float:
    """In €, over the test seasons of seeds 0, 1 and so on."""
    envs = make_farms(settings.scenario, settings.test_seasons, split="test")
    observation, _ = envs.reset(seed=0)
    profits: dict[int, float] = {}
    while len(profits) < settings.test_seasons:
        observation, _, ended, _, info = envs.step(agent.act(observation))
        for farm in np.flatnonzero(ended).tolist():
            profits.setdefault(farm, info["final_info"]["profit"][farm])
    return float(np.mean(list(profits.values())))


def main(flags: list[str] | None = None) -> None:
    """Train an agent with the settings on the command line, save it, and print its mean profit."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in asdict(PPOSettings()).items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=type(default), default=default)
    settings = PPOSettings(**vars(parser.parse_args(flags)))
    if not (out := settings.out).endswith(".zip"):
        parser.error(f"--out {out}: the name must end in .zip")
    try:
        check_writable(out)
        agent = train(settings)
        save(agent, settings)
        print(f"saved {out}; mean profit on the test seasons: {mean_test_profit(agent, settings):,.0f} €")
    except (InputError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    torch.set_num_threads(1)
    main()
