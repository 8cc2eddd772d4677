"""The work that is timed, of our own and of other crop simulators.

Most functions here prepare a workload, which does some work and returns how many units of it. Random actions
are drawn beforehand, and resets are included. Loading weather and parameters is not, for us or for the peers.
"""

import importlib
import inspect
import resource
import shutil
import sys
import tempfile
import time
from collections import namedtuple
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gymnasium
import numba
import numpy as np
from numba.extending import register_jitable

from dhmara_baselines import MultiBid, make_policy, play_season
from dhmara_gym import Crop, FarmEnv, FieldBatch, Scenario, Soil, load_scenario, wageningen
from dhmara_gym.clients.rollouts import RolloutSpec, roll_out
from dhmara_gym.crop import lintul2

Workload = Callable[[], float]


def plain_loop() -> Workload:
    """Count field-days of the plain LINTUL2, compiled as it stands."""
    for _, function in inspect.getmembers(lintul2, inspect.isfunction):
        if function.__module__ == lintul2.__name__:
            register_jitable(forceinline=True)(function)

    def as_tuple(settings: Any) -> Any:  # numba cannot read a pydantic model
        return namedtuple("Parameters", dict(settings))(**dict(settings))

    crop, soil = as_tuple(Crop()), as_tuple(Soil())

    @numba.njit
    def season(weather: np.ndarray) -> tuple[int, lintul2.State]:
        days, state = 0, lintul2.initial_state(crop, soil)
        while days < len(weather) and not lintul2.is_ripe(crop, state):
            row = weather[days]
            today = lintul2.Weather(row[0], row[1], row[2], row[3], row[4], row[5])
            state = lintul2.integrate(state, lintul2.rates(crop, soil, state, today, 0.0, days >= 2))
            days += 1
        return days, state  # the state too, or the compiler would drop most of the work

    weather = wageningen().window(1991, 58, 180)
    return lambda: sum(season(weather)[0] for _ in range(20))


def rollout_kernel(scenario: str) -> Workload:
    """Count field-days of all of a farm's bids over 16 sampled seasons. Days after ripeness do not count."""
    env = FarmEnv(scenario)
    env.reset(seed=0)
    farm, futures = env.farm, env.view().forecast.sample(16, np.random.default_rng(0))
    rows = np.arange(len(farm.area)).repeat(len(farm.doses))
    lanes, doses = farm.clients.take(rows), np.resize(farm.doses, (1, len(rows), 1))

    def final_states(days: int) -> np.ndarray:
        return roll_out(
            lanes, farm.initial_states[rows], RolloutSpec(farm.start_day, futures[:, :days], doses)
        )[0]

    live = sum(
        int(FieldBatch(lanes, states, 0).active.sum())
        for days in range(farm.days)
        for states in final_states(days)
    )
    return lambda: (final_states(farm.days), live)[1]


def vector_steps(mode: str) -> Workload:
    """Count field-days of 256 of the paper's farms, through a whole season and its autoreset."""
    envs = gymnasium.make_vec("dhmara/Paper-v0", 256, action_mode=mode, autoreset_mode="SameStep")
    envs.reset(seed=0)
    actions = cycle([envs.action_space.sample() for _ in range(16)])

    def season() -> float:
        for _ in range(175):
            envs.step(next(actions))
        return 175 * 256 * 30

    return season


def training_steps(
    name: str, steps: int = 512, warm_up: int = 0, for_sb3: bool = False, farms: int = 256, **options: Any
) -> Workload:
    """Count steps of 256 environments. A farm gets about one watering a day, and its resets count.

    A round has so many `steps`. The `warm_up` steps before the first let a pool build its farms.
    """
    rng = np.random.default_rng(0)
    envs: Any = gymnasium.make_vec(name, farms, **options)
    actions = [envs.action_space.sample() for _ in range(64)]
    if name.startswith("dhmara"):
        actions = [_one_watering_a_day(rng, each.shape, len(envs.unwrapped.farm.area)) for each in actions]
    if for_sb3:
        envs = importlib.import_module("dhmara_agents").make_vec_env(name, farms, **options)
    envs.reset()
    endless = cycle(actions)

    def play(count: int = steps) -> float:
        for _ in range(count):
            envs.step(next(endless))
        return count

    play(warm_up)
    return play


def _one_watering_a_day(rng: np.random.Generator, shape: tuple[int, ...], fields: int) -> np.ndarray:
    """Draw dose levels of which, on average, one in so many `fields` is not 0."""
    return np.asarray(rng.integers(1, 4, shape) * (rng.random(shape) < 1 / fields))


def all_wheat_steps(scenario: str, **options: Any) -> Workload:
    """Count the `training_steps` of a mixed farm on which every field grows wheat instead."""
    settings = load_scenario(scenario).settings.model_dump(exclude_defaults=True)
    for group in settings["fields"]:
        group.pop("crop", None), group.pop("product", None)
    return training_steps("dhmara/Farm-v0", scenario=settings, **options)


def vector_megabytes(name: str, farms: int, steps: int) -> float:
    """Measure the MB by which a vector environment raises the peak memory of a process that had none."""
    before = _peak_megabytes()
    training_steps(name, steps, farms=farms)()
    return _peak_megabytes() - before


def single_steps(name: str) -> Workload:
    """Count steps through `gymnasium.make`."""
    env: Any = gymnasium.make(name)
    env.reset(seed=0)
    actions = cycle([env.action_space.sample() for _ in range(1000)])

    def steps() -> float:
        for _ in range(1000):
            _, _, terminated, truncated, _ = env.step(next(actions))
            if terminated or truncated:
                env.reset()
        return 1000

    return steps


def seasons(policy: str, scenario: str | Scenario = "paper", **options: Any) -> Workload:
    """Count whole seasons, the environment included."""
    env = FarmEnv(scenario)
    player = make_policy(policy, env, **options)
    return lambda: (play_season(env, player, 0), 1)[1]


def bilinear_days() -> Workload:
    """Count seasons of `multibid` with the bilinear solver, scaled up from every 16th day's decision."""
    env, views = FarmEnv(), []
    play_season(env, MultiBid(env.farm, solver="dp"), 0, watch=lambda view, *_: views.append(view))
    policy = MultiBid(env.farm, solver="bilinear")
    return lambda: len([policy.act(view) for view in views[8::16]]) / len(views)


def large_farm(fields: int) -> Scenario:
    """Make `large-farm` with more fields of the same kinds, and the same ten machines."""
    groups = load_scenario("large-farm").settings.model_dump(exclude_defaults=True)["fields"]
    return load_scenario(
        "large-farm", overrides={"fields": [g | {"count": g["count"] * fields // 1000} for g in groups]}
    )


def bids(policy: str, threads: int) -> Workload:
    """Count mornings of bids by 10,000 fields."""
    env = FarmEnv(large_farm(10_000))
    env.reset(seed=0)
    bidder: Any = make_policy(policy, env, threads=threads)
    view = env.view()
    return lambda: (bidder.bids(view), 1)[1]


def bare_kernels(threads: int) -> Workload:
    """Count field-days of threads that only run the kernel, which is the most that the cores can give."""
    kernel, pool = rollout_kernel("paper"), ThreadPoolExecutor(threads)
    return lambda: sum(pool.map(lambda _: sum(kernel() for _ in range(20)), range(threads)))


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def large_season(fields: int, solver: str) -> tuple[float, float]:
    """Measure the seconds and peak MB of one `multibid` season on one core."""
    seasons("multibid", solver=solver, threads=1)()  # loads the kernels
    season = seasons("multibid", large_farm(fields), solver=solver, threads=1)
    start = time.perf_counter()
    season()
    return time.perf_counter() - start, _peak_megabytes()


def many_seasons() -> tuple[float, float]:
    """Measure the peak MB after 50 and after 1,000 `multibid` seasons of the paper's farm."""
    env, peaks = FarmEnv(), []
    policy = MultiBid(env.farm, solver="dp")
    for seed in range(1000):
        play_season(env, policy, seed)
        peaks.append(_peak_megabytes())
    return peaks[49], peaks[-1]


def aquacrop_overheads(scenario: str, count: int) -> list[float]:
    """Measure, for each of some seasons, our own CPU time in percent of that inside AquaCrop.

    AquaCrop's time is that in its `_initialize` and `run_model`. All the rest of the reset and the steps is
    ours. The farm gets about one watering a day, at random.
    """
    from aquacrop.core import AquaCropModel

    inside: list[float] = []

    def timed(name: str) -> Any:
        method = getattr(AquaCropModel, name)

        def call(*arguments: Any, **options: Any) -> Any:
            start = time.process_time()
            result = method(*arguments, **options)
            inside.append(time.process_time() - start)
            return result

        return patch.object(AquaCropModel, name, call)

    env, rng, percents = FarmEnv(scenario), np.random.default_rng(0), []
    shape = env.farm.days, len(env.farm.area)
    env.reset(seed=count)
    env.step(np.zeros(shape[1], int))  # loads the kernels and the rest of AquaCrop
    with timed("_initialize"), timed("run_model"):
        for seed in range(count):
            actions = iter(_one_watering_a_day(rng, shape, shape[1]))
            inside.clear()
            start = time.process_time()
            env.reset(seed=seed)
            while not env.step(next(actions))[2]:
                pass
            percents.append(100 * ((time.process_time() - start) / sum(inside) - 1))
    return percents


def save_dqn(path: str, steps: int) -> None:
    """Train a field-by-field DQN on the suite wheat, so that it waters as a user's model would."""
    importlib.import_module("manual.from_scratch").new_model("wheat", "dqn", 0).learn(steps).save(path)


def pcse_season() -> Workload:
    """Count field-days of PCSE's LINTUL3 on its bundled weather."""
    import pcse
    from pcse.base import ParameterProvider
    from pcse.engine import Engine
    from pcse.input import CABOWeatherDataProvider, PCSEFileReader, YAMLAgroManagementReader

    data = Path(pcse.__file__).parent / "tests" / "test_data"
    with tempfile.TemporaryDirectory() as folder:  # its reader writes a cache beside the files
        for file in data.glob("NL1.9*"):
            shutil.copy(file, folder)
        weather = CABOWeatherDataProvider("NL1", folder, ETmodel="P")
    files = {
        f"{kind}data": PCSEFileReader(data / f"lintul3_springwheat.{kind}")
        for kind in ("site", "soil", "crop")
    }
    calendar = YAMLAgroManagementReader(data / "lintul3_springwheat.agro")

    def season() -> float:
        engine = Engine(ParameterProvider(**files), weather, agromanagement=calendar, config="Lintul3.conf")
        engine.run_till_terminate()
        return len(engine.get_output())

    return season


def lintul3_gym_season() -> Workload:
    """Count field-days of lintul3-gym with a decision on every day."""
    from lintul3_gym import Lintul3Env

    env = Lintul3Env(decision_interval=1)

    def season() -> float:
        env.reset(seed=0)
        days = 1
        while not any(env.step([0.0])[2:4]):
            days += 1
        return days

    return season


def aquacrop_seasons() -> Workload:
    """Count field-days of AquaCrop's wheat in Tunis."""
    from aquacrop import AquaCropModel, Crop, InitialWaterContent, Soil
    from aquacrop.utils import get_filepath, prepare_weather

    weather = prepare_weather(get_filepath("tunis_climate.txt"))

    def seasons() -> float:
        field = Soil("SandyLoam"), Crop("Wheat", planting_date="10/01"), InitialWaterContent(value=["FC"])
        model = AquaCropModel("1979/10/01", "1982/05/30", weather, *field)
        model.run_model(till_termination=True)
        return float((model.get_crop_growth()["dap"] > 0).sum())

    return seasons
