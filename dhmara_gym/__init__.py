"""Gymnasium environments for sharing irrigation machines among fields. Importing registers them."""

import gymnasium

from dhmara_gym.allocation.allocator import allocate
from dhmara_gym.allocation.check import check_schedule
from dhmara_gym.allocation.plan import Plan
from dhmara_gym.clients.batch import FieldBatch
from dhmara_gym.clients.model import ClientModel
from dhmara_gym.crop.blocks import STATE_NAMES
from dhmara_gym.crop.parameters import Crop, Soil
from dhmara_gym.crop.single_field import simulate_field
from dhmara_gym.crop.true_field import TrueField
from dhmara_gym.envs.farm_env import FarmEnv
from dhmara_gym.envs.vector_env import FarmVectorEnv
from dhmara_gym.errors import InfeasibleError, InputError
from dhmara_gym.farm import Farm
from dhmara_gym.scenario.check_clients import check_clients
from dhmara_gym.scenario.load import MIXED_FARMS, TASKS, Scenario, load_scenario
from dhmara_gym.scenario.random_farm import random_scenario
from dhmara_gym.simulation.state import Snapshot
from dhmara_gym.simulation.view import View
from dhmara_gym.support.old_pickles import register_old_names
from dhmara_gym.weather.forecast import Forecast
from dhmara_gym.weather.rain_generator import RainGenerator
from dhmara_gym.weather.readers import read_weather
from dhmara_gym.weather.record import COLUMNS as WEATHER_COLUMNS
from dhmara_gym.weather.record import WeatherRecord, wageningen
from dhmara_gym.weather.stations import station

__all__ = [
    "STATE_NAMES",
    "WEATHER_COLUMNS",
    "ClientModel",
    "Crop",
    "Farm",
    "FarmEnv",
    "FarmVectorEnv",
    "FieldBatch",
    "Forecast",
    "InfeasibleError",
    "InputError",
    "Plan",
    "RainGenerator",
    "Scenario",
    "Snapshot",
    "Soil",
    "TrueField",
    "View",
    "WeatherRecord",
    "allocate",
    "check_clients",
    "check_schedule",
    "load_scenario",
    "random_scenario",
    "read_weather",
    "simulate_field",
    "station",
    "wageningen",
]

register_old_names()
for _scenario in ("paper", "farm", "large-farm", "tiny", *TASKS, *MIXED_FARMS, "uncertain-arable"):
    gymnasium.register(
        f"dhmara/{_scenario.title().replace('-', '')}-v0",
        entry_point="dhmara_gym:FarmEnv",
        vector_entry_point="dhmara_gym:FarmVectorEnv",
        kwargs={"scenario": _scenario},
    )
gymnasium.register(
    "dhmara/FieldByField-v0",
    entry_point="dhmara_gym.envs.field_by_field:FieldByFieldEnv",
    vector_entry_point="dhmara_gym.envs.field_by_field:FieldByFieldVectorEnv",
    kwargs={"scenario": "farm"},
)
gymnasium.register("dhmara/UnseenFarms-v0", entry_point="dhmara_gym.envs.unseen_farms:UnseenFarmsEnv")
for _pool in ("dhmara/UnseenFarms-v1", "dhmara/UnseenMixedFarms-v0"):
    gymnasium.register(
        _pool,
        entry_point="dhmara_gym:FarmEnv",
        vector_entry_point="dhmara_gym:FarmVectorEnv",
        kwargs={"scenario": _pool},
    )
