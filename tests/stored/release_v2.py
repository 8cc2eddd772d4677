"""What release 0.2.0 added to `release.py`: more environments, modes and policies, and more kinds of file.

`python tests/stored/release_v2.py FOLDER` stores those of the installed release. It uses public names alone.
"""

import importlib
import json
import lzma
import pickle
import runpy
import shutil
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import gymnasium
import numpy as np

import dhmara_gym
from dhmara_baselines import Rule, benchmark, compare, make_policy, play_season

RELEASE = runpy.run_path(str(Path(__file__).with_name("release.py")))
act, mark = RELEASE["act"], RELEASE["mark"]

TASKS = ("AmpleWater", "Allocation", "FewMachines", "SouthernWinter", "UncertainFields")
IDS = ("Paper", "Farm", "LargeFarm", "Tiny", *TASKS, "FieldByField", "UnseenFarms")
INFO = (*RELEASE["INFO"], "profit", "used", "field", "action_mask")
STEPS_PER_ROW = 40
JOURNAL_POLICIES, JOURNAL_TASKS = ["threshold", "generalist"], ("allocation", "uncertain-fields")

# Between them, these have every kind of weather, forecast and client that a snapshot can hold.
SNAPSHOTS = {
    "recorded weather": ("farm", {}),
    "disturbed rain": ("rain per field", {}),
    "independent days": ("tiny", {}),
    "markov rain": ("markov", {}),
    "generated weather": ("allocation", {"split": "test"}),
    "uncertain fields": ("uncertain-fields", {}),
    "own clients among wheat": ("mixed", {}),
    "two resources": ("two-resources", {}),
    "rainfed reward": ("farm", {"reward_mode": "rainfed"}),
    "advantage reward": ("budget", {"reward_mode": "advantage"}),
}
scenario = cache(RELEASE["scenario"])


def row(observation, reward, over, info):
    """The marks of one step. The parts of a structured observation share a column."""
    parts = [observation["fields"], observation["farm"]] if isinstance(observation, dict) else [observation]
    infos = (info, info.get("final_info", {}))
    marks = (sum(mark(each.get(key, 0)) for each in infos) for key in INFO)
    return [sum(map(mark, parts)), mark(reward), mark(over), *marks]


def play(env, observation):
    """Play random actions until every farm has ended a season. Each row marks several steps."""
    rng, rows = np.random.default_rng(1), [row(observation, 0, False, {})]
    is_vector, ended = isinstance(env, gymnasium.vector.VectorEnv), False
    while not np.all(ended):
        if is_vector:
            action = np.array([act(env.single_action_space, rng) for _ in range(env.num_envs)])
        else:
            action = act(env.action_space, rng)
        observation, reward, over, _, info = env.step(action)
        rows.append(row(observation, reward, over, info))
        ended = ended | over
    blocks = np.split(np.array(rows), range(STEPS_PER_ROW, len(rows), STEPS_PER_ROW))
    return np.array([[mark(column) for column in block.T] for block in blocks])


def season(name, farms=None, **options):
    """A season of a registered environment, or of its vector form if a number of farms is given."""
    make = partial(gymnasium.make_vec, num_envs=farms) if farms else gymnasium.make
    env = make(f"dhmara/{name}-v0", **options)
    return play(env, env.reset(seed=3)[0])


def environment_cases():
    """By name, a function that plays a season and returns its marks."""
    cases = {}

    def add(name, **options):
        label = ", ".join([name, *(f"{key}={value}" for key, value in options.items())])
        cases[label] = partial(season, name, **options)

    for name in IDS:
        add(name)
        if name != "LargeFarm":
            add(name, farms=2, split="test")
    for name in ("UncertainFields", "FieldByField", "UnseenFarms"):
        add(name, split="test")
    for name in ("UncertainFields", "Allocation"):
        add(name, action_mode="bids", observation_mode="structured", reward_mode="rainfed")
        add(name, farms=2, observation_mode="structured", reward_mode="advantage", autoreset_mode="SameStep")
    add("Farm", farms=2, action_mode="bids", reward_mode="rainfed")
    add("Farm", reward_mode="advantage", base_policy="trickle")
    add("Paper", observation_mode="structured", reward_mode="advantage")
    add("Allocation", reward_mode="advantage", budget_price=3.0)
    add("UnseenFarms", action_mode="bids", observation_mode="structured", reward_mode="advantage")
    add("FieldByField", scenario="allocation", reward_mode="profit")
    add("FieldByField", scenario="uncertain-fields", farms=2, autoreset_mode="SameStep")
    add("FieldByField", reward_mode="rainfed")
    cases["Farm, with a Rule"] = partial(season, "Farm", reward_mode="advantage", base_policy=Rule(0.3, 20))
    return cases


def policy_season(name, policy):
    env = dhmara_gym.FarmEnv(scenario(name), split="test")
    played = play_season(env, make_policy(policy, env), 5)
    return [played.year, played.days, played.profit, played.yield_t_ha]


def policy_cases():
    """The same for policies, which return the season's year, length, profit and yield."""
    pairs = {
        "priced-bids": "allocation",
        "generalist": "few-machines",
        "rollout": "uncertain-fields",
        "threshold": "southern-winter",
    }
    return {f"{policy} on {task}": partial(policy_season, task, policy) for policy, task in pairs.items()}


def snapshot_env(name):
    base, options = SNAPSHOTS[name]
    return dhmara_gym.FarmEnv(scenario(base), **options)


def in_mid_season(env):
    """The environment after half the days of its season, but at most 70."""
    env.reset(seed=3)
    rng = np.random.default_rng(2)
    for _ in range(min(70, env.farm.days // 2)):
        env.step(act(env.action_space, rng))
    return env


def futures(name):
    """Release 0.2.0 wrongly kept the hidden soils in a fresh future, so that one is not frozen."""
    return ("same",) if name == "uncertain fields" else ("same", "fresh")


def restored_season(name, snapshot, future):
    env = snapshot_env(name)
    return play(env, env.restore(snapshot, future=future, seed=1)[0])


def scenario_season(loaded):
    env = dhmara_gym.FarmEnv(loaded)
    return play(env, env.reset(seed=3)[0])


def model_outputs(path):
    """A saved SB3 model's value, log-probability of one action and entropy on a morning of `farm`."""
    policy = importlib.import_module("stable_baselines3").PPO.load(path, device="cpu").policy
    env = in_mid_season(dhmara_gym.FarmEnv("farm", observation_mode="structured"))
    observation = policy.obs_to_tensor(env.step(np.zeros(20, int))[0])[0]
    actions = importlib.import_module("torch").arange(20)[None] % 4
    return [output.item() for output in policy.evaluate_actions(observation, actions)]


def store_pickles(folder):
    """Write the pickles, each on its own inside one compressed file, and return how the originals play on."""
    pickles, seasons = {}, {}
    for name in SNAPSHOTS:
        snapshot = in_mid_season(snapshot_env(name)).snapshot()
        pickles[name] = pickle.dumps(snapshot)
        seasons |= {f"{name}, {future}": restored_season(name, snapshot, future) for future in futures(name)}
    years = {"train_years": [1976, 1980], "test_years": [1989]}
    small = dhmara_gym.load_scenario("farm", overrides={"weather": years})
    env = in_mid_season(dhmara_gym.FarmEnv(small))
    pickles |= {"Scenario": pickle.dumps(small), "FarmEnv": pickle.dumps(env)}
    seasons |= {"Scenario": scenario_season(small), "FarmEnv": play(env, 0)}
    (folder / "pickles.xz").write_bytes(lzma.compress(pickle.dumps(pickles)))
    return seasons


def store_trained(folder):
    """Write a fine-tuned generalist and an SB3 model, and return how they play."""
    agents = importlib.import_module("dhmara_agents")
    with tempfile.TemporaryDirectory() as run:
        agents.train("generalist", "farm", run, steps=1000, rounds=1, updates=50, validation_seasons=1)
        shutil.copyfile(Path(run, "policy.npz"), folder / "generalist.npz")
    envs = agents.make_vec_env("farm", 4, observation_mode="structured", reward_mode="advantage")
    model = importlib.import_module("stable_baselines3").PPO(
        agents.SharedFieldPolicy, envs, n_steps=32, policy_kwargs={"net_arch": [8]}, seed=0
    )
    for weights in model.learn(128).policy.parameters():
        weights.data.normal_(std=0.5)  # after so little training it would never water
    model.save(folder / "shared.zip", exclude=["_last_obs"])
    played = {name: policy_season("farm", folder / name) for name in ("generalist.npz", "shared.zip")}
    return played | {"model outputs": model_outputs(folder / "shared.zip")}


def store_results(folder):
    """Write a benchmark and a journal."""
    tasks = ["allocation", "unseen-farms"]
    result = benchmark(["driest-first", "threshold"], quick=True, tasks=tasks, workers=1)
    result.write_json(folder / "benchmark.json")
    for task in JOURNAL_TASKS:
        compare(task, JOURNAL_POLICIES, 2, workers=1, journal=folder / "journal.jsonl")


if __name__ == "__main__":
    out = Path(sys.argv[1])
    interface = {"version": 1, "names": RELEASE["public_names"](), "flags": RELEASE["flags"]()}
    lines = json.dumps(interface).replace(', "dhmara', ',\n"dhmara').replace('}, "', '},\n"')
    (out / "interface.json").write_text(lines + "\n")
    stored = {name: case() for name, case in (environment_cases() | policy_cases()).items()}
    stored |= store_pickles(out) | store_trained(out)
    np.savez_compressed(out / "seasons.npz", version=1, **stored)
    store_results(out)
