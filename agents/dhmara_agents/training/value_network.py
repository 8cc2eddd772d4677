"""This module defines the value network in torch. `inference.perceptron` repeats its forward pass."""

import numpy as np
import torch
from torch import nn

from dhmara_agents.playing.inference import Weights

LEAST_SPREAD = 0.05  # keeps a feature that was constant in training from exploding elsewhere


class ValueNetwork(nn.Module):
    """This network has two hidden layers on standardised inputs."""

    centre: torch.Tensor
    gain: torch.Tensor
    scale: torch.Tensor  # € per hectare for an output of 1; at 0, the first policy is to do nothing

    def __init__(self, inputs: int, width: int, outputs: int = 1) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(inputs))
        self.register_buffer("gain", torch.ones(inputs))
        self.register_buffer("scale", torch.zeros(()))
        self.first, self.second = nn.Linear(inputs, width), nn.Linear(width, width)
        self.last = nn.Linear(width, outputs)

    def standardise(self, sample: np.ndarray) -> None:
        """Fix the scaling of the inputs from a sample of them (rows, inputs)."""
        self.centre[:] = torch.as_tensor(sample.mean(axis=0))
        self.gain[:] = torch.as_tensor(1 / np.maximum(sample.std(axis=0), LEAST_SPREAD))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.last(self.second(self.first((x - self.centre) * self.gain).tanh()).tanh())

    def export(self) -> Weights:
        """Return the weights as NumPy arrays."""
        return {name: tensor.numpy().copy() for name, tensor in self.state_dict().items()}
