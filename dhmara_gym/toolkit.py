"""What the packages above this one may use of its insides. None of it is public."""

from dhmara_gym.allocation import requests
from dhmara_gym.allocation.allocator import SOLVERS, Allocator
from dhmara_gym.allocation.fleet import Fleet
from dhmara_gym.allocation.schedule import Visit
from dhmara_gym.allocation.sensitivity import worth_of_one_more_visit
from dhmara_gym.clients.batch import COMMON_FEATURES, UNNAMED, Clients
from dhmara_gym.clients.rollouts import Course, is_compiled, roll_out
from dhmara_gym.clients.rules import BasePolicy, Rule
from dhmara_gym.crop.outlook import OUTLOOK
from dhmara_gym.crop.single_field import EMERGENCE_DAY, REGIMES, START_DAY, grow_field
from dhmara_gym.crop.wheat import wheat_of
from dhmara_gym.envs.actions import checked_levels, checked_scores
from dhmara_gym.envs.arguments import ResetOptions
from dhmara_gym.envs.field_by_field import FieldByFieldEnv
from dhmara_gym.envs.observations import observation_mode_for
from dhmara_gym.envs.rewards import Shaped
from dhmara_gym.scenario.load import BUILT_IN, TASKS, ScenarioLike, as_record, built_in_text, registered_spec
from dhmara_gym.simulation.base_policies import BASE_POLICIES, PEAK, best_guess, fair_share, no_more_water
from dhmara_gym.simulation.features import Layout, sky_features
from dhmara_gym.simulation.known_weather import KnownWeather
from dhmara_gym.simulation.readings import MoistureFilter
from dhmara_gym.simulation.simulator import Simulator
from dhmara_gym.weather.climate import Climate, RecordedRain, SeasonKey
from dhmara_gym.weather.readers.cabo_dssat import station_files
from dhmara_gym.weather.record import RADIATION, RAIN, TMAX, TMIN
from dhmara_gym.weather.summary import summarise
