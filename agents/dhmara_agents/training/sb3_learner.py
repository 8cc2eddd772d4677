"""This module trains Stable-Baselines3's PPO and SAC, one round at a time."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from dhmara_agents.playing.inference import Weights
from dhmara_agents.playing.stored import StoredNetwork, describe
from dhmara_agents.scoring.policies import BidActorPolicy, DoseActorPolicy
from dhmara_agents.scoring.sb3 import ModelActor
from dhmara_agents.training.field_env import FieldVectorEnv
from dhmara_agents.training.settings import TrainSettings
from dhmara_agents.training.vec_env import FieldsAsAgents, SB3VecEnv, make_vec_env
from dhmara_baselines import Agent, Policy
from dhmara_gym import Farm, Scenario
from dhmara_gym.support.files import atomic_path, write_bytes

REPLAY_FLOATS = 10_000_000  # observations in SAC's replay buffer, which every checkpoint holds
MIN_VARIANCE = 1e-6  # an input with less variance than this was constant in training, and is then ignored


class SB3Learner:
    """This learner holds a model and its environment."""

    def __init__(self, scenario: Scenario, settings: TrainSettings) -> None:
        self.farm, self.settings = scenario.farm, settings
        raw: VecEnv
        if settings.algorithm == "base":
            raw = SB3VecEnv(FieldVectorEnv(settings.farms, scenario, settings.shadow_price))
        elif settings.stock:
            raw = make_vec_env(
                scenario, settings.farms, action_mode="doses" if settings.algorithm == "ppo" else "bids"
            )
        else:
            raw = FieldsAsAgents(scenario, settings.farms)
        self.env = (
            VecNormalize(raw)
            if settings.stock
            else VecNormalize(raw, clip_obs=np.inf, gamma=settings.discount)
        )
        self.model: Any = self._new_model()
        self._rows_per_step = raw.num_envs // settings.farms

    def round(self, index: int, seed: int, logger: Any) -> None:
        """Train from fresh seasons and a fresh seed, so that a resumed run repeats an unbroken one."""
        model = self.model
        model.set_env(self.env, force_reset=True)
        model.set_logger(logger)
        model.set_random_seed(seed % 2**32)
        self.env.seed(seed)
        if not self.settings.stock:
            model.learning_rate = self.settings.rate_in(index)
            model._setup_lr_schedule()
        steps = (index + 1) * self.settings.steps_per_round * self._rows_per_step - model.num_timesteps
        model.learn(steps, reset_num_timesteps=False, log_interval=None if isinstance(model, SAC) else 1)

    def export(self) -> StoredNetwork | None:
        """Return the acting network, or None for a stock model, which is kept in SB3's own format."""
        if self.settings.stock:
            return None
        kind = "base" if self.settings.algorithm == "base" else "agent"
        return StoredNetwork(kind, self._weights(), {"farm": describe(self.farm)})

    def stock_policy(self, farm: Farm) -> Policy:
        """Return the policy that plays a stock model as it stands, for validation."""
        actor, actions = ModelActor(Agent(self.model)), self.model.action_space
        if self.settings.algorithm == "ppo":
            return DoseActorPolicy(farm, actor, actions, "flat")
        return BidActorPolicy(farm, actor, actions, "flat", "auto")

    def save(self, folder: Path) -> None:
        """Write a checkpoint, in SB3's own formats."""
        model = io.BytesIO()  # torch would turn a full disk into a RuntimeError
        self.model.save(model)
        write_bytes(folder / "model.zip", model.getvalue())
        with atomic_path(folder / "model_vecnormalize.pkl") as scratch:
            self.env.save(str(scratch))
        if isinstance(self.model, SAC):
            with atomic_path(folder / "replay.pkl") as scratch, scratch.open("wb") as file:
                self.model.save_replay_buffer(file)

    def load(self, folder: Path) -> None:
        """Continue from a checkpoint."""
        self.env = VecNormalize.load(str(folder / "model_vecnormalize.pkl"), self.env.venv)
        self.model = type(self.model).load(folder / "model.zip", self.env, device="cpu")
        if isinstance(self.model, SAC):
            self.model.load_replay_buffer(folder / "replay.pkl")

    def _new_model(self) -> Any:
        s = self.settings
        common: dict[str, Any] = {"env": self.env, "seed": s.seed, "device": "cpu"}
        replay = max(10 * s.farms, REPLAY_FLOATS // int(np.prod(self.env.observation_space.shape or ())))
        if s.stock:
            return (
                PPO("MlpPolicy", **common)
                if s.algorithm == "ppo"
                else SAC("MlpPolicy", buffer_size=replay, **common)
            )
        common |= {"gamma": s.discount, "batch_size": s.batch, "ent_coef": s.entropy}
        layers = {"net_arch": [s.width, s.width], "activation_fn": torch.nn.Tanh}
        if s.algorithm == "sac":
            return SAC(
                "MlpPolicy",
                policy_kwargs=layers,
                buffer_size=replay,
                gradient_steps=s.epochs,
                tau=0.02,
                **common,
            )
        common |= {"n_steps": s.days_per_update, "n_epochs": s.epochs, "gae_lambda": s.trace_decay}
        model: Any = PPO("MlpPolicy", policy_kwargs=layers | {"log_std_init": s.log_std}, **common)
        if s.algorithm == "base":
            model.policy.action_net.bias.data[0] = 3.0  # most days need no water
        return model

    def _weights(self) -> Weights:
        """Return the actor's layers, with `VecNormalize`'s scaling in front."""
        policy, squashed = self.model.policy, isinstance(self.model, SAC)
        hidden = policy.actor.latent_pi if squashed else policy.mlp_extractor.policy_net
        layers = {
            "first": hidden[0],
            "second": hidden[2],
            "last": policy.actor.mu if squashed else policy.action_net,
        }
        seen: Any = self.env.obs_rms
        gain = np.where(seen.var > MIN_VARIANCE, (seen.var + self.env.epsilon) ** -0.5, 0)
        weights = {
            "centre": seen.mean.astype(np.float32),
            "gain": gain.astype(np.float32),
            "squashed": np.array(squashed),
        }
        for name, layer in layers.items():
            weights |= {f"{name}.{key}": tensor.numpy().copy() for key, tensor in layer.state_dict().items()}
        return weights
