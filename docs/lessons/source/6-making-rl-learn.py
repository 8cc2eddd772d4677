# %% [markdown]
# # Lesson 6. Why stock RL fails here, and what mends it
#
# PPO is a widely used algorithm for reinforcement learning (RL). Yet a *stock* PPO, taken from a library with its default settings, learns to play `Farm-v0` hardly better than random actions. Nothing is wrong with PPO. In this lesson we find the real cause, mend it in two steps, and score the result on the benchmark.
#
# You need lessons 3 and 5.

# %%
import check
import course
import gymnasium
import matplotlib.pyplot as plt
import numpy as np

import dhmara_gym
from dhmara_baselines import Agent, benchmark, check_agent

plt.style.use(["tableau-colorblind10", {"figure.constrained_layout.use": True, "figure.dpi": 72}])

# %% [markdown]
# ## Credit assignment
#
# A learner starts with random actions, and must tell from the rewards which of them were good. This problem is called *credit assignment*. To see how hard it is here, we play a season with random actions. Then we play it again, with one field's request on one day changed from nothing to the largest dose.
#
# We can measure the effect exactly, because we replay the same weather. A learner cannot do that, and has to detect the effect among the differences between seasons. The output gives those as a standard deviation (SD).

# %%
env = dhmara_gym.FarmEnv("farm")


def random_season(seed, level):
    requests = np.random.default_rng(seed).integers(4, size=(env.farm.days, 20))
    requests[100, seed % 20] = level
    env.reset(seed=seed)
    for request in requests:
        _, _, over, _, info = env.step(request)
        if over:
            return info["profit"]


without, with_dose = (np.array([random_season(seed, level) for seed in range(200)]) for level in (0, 3))
effect = with_dose - without
print(
    f"the request's effect: typically €{np.sqrt(np.mean(effect**2)):,.0f}, and none in {np.mean(effect == 0):.0%} of seasons"
)
print(f"the season's profit:  SD €{without.std():,.0f}")

# %% tags=["claim"]
assert np.mean(effect == 0) > 0.5
assert without.std() > 20 * effect.std()


# %% [markdown]
# Three things hide the effect of an action from the learner.
#
# 1. **Random requests always fill the machines.** In «np.mean(effect == 0):.0%» of the seasons the request changed nothing at all.
# 2. **The weather matters far more.** The variation between seasons is «without.std() / np.sqrt(np.mean(effect**2)):.0f» times the effect, and the number of seasons that a learner needs grows with the square of that.
# 3. **The effect comes late, and is mixed with others.** Water is paid for today, but the grain comes weeks later. One reward also stands for all the fields together.
#
# ## Shaping by a base policy
#
# *Shaping* changes the rewards so that they are easier to learn from. Choose any function $\Phi_t(z)$ of the day $t$ and the state $z$ that is zero at the end of the season. It is called a *potential*. To each day's reward $r$, add the change in the potential from today's state $z$ to tomorrow's state $z'$:
#
# $$\tilde r = r + \Phi_{t+1}(z') - \Phi_t(z).$$
#
# When we add up a season's shaped rewards, all the potentials cancel except that of the first morning, and no action can change that one. So a policy that was better than another is still better.
#
# **Exercise 1.** Compute the shaped rewards for the arrays of `tiny`, the three beds of lesson 2.


# %%
def shaped(mdp, potential):
    """A list with reward[state, action, rain] for each day, given a list of potential[state] for days 0 to T."""
    # solution
    rewards = []
    for day in range(mdp.days):
        tomorrow = potential[day + 1][mdp.following[day]]
        today = potential[day][:, None, None]
        rewards.append(mdp.profit[day] + tomorrow - today)
    return rewards
    # end


check.shaped(shaped)

# %% [markdown]
# Now let the potential be the value $V^\mu$ of a base policy. The expected shaped reward of an action $a$ is then $Q^\mu(z, a) - V^\mu(z)$. This is called the action's *advantage*, because it says how much more the action earns than the base policy's own choice.
#
# A *greedy* agent cares only about today's reward. With this reward it picks the action with the best score $Q^\mu$, so **it is the rollout policy of lesson 3.** The delay is gone, and anything that an agent learns about later days is a further gain. In the next cell, the base policy always stays home.

# %%
mdp = course.tiny()
potential = [np.zeros(mdp.states(mdp.days))]
for day in reversed(range(mdp.days)):
    potential.insert(0, (mdp.profit[day] + potential[0][mdp.following[day]])[:, 0] @ mdp.chances)

earned = {}
for name, rewards in {"plain": mdp.profit, "shaped": shaped(mdp, potential)}.items():
    earned[name] = mdp.earns([(reward @ mdp.chances).round(6).argmax(axis=1) for reward in rewards])
    print(f"greedy for the {name} reward: €{earned[name]:,.0f}")

# %% tags=["claim"]
assert abs(earned["shaped"] - check.NUMBERS["rollout of none"][0]) < 1


# %% [markdown]
# The second profit is the one that you found for the rollout of `none` in lesson 3. On a real farm, `reward_mode="advantage"` finds the potential by simulating the base policy under the season's real weather. That also cancels most of the variation that the weather causes. Only the reward uses this knowledge of the future, and only during training.
#
# ## Shared weights
#
# One reward still stands for twenty fields, and a stock network must learn about each of them separately. But all fields obey the same laws. In `FieldByField-v0`, each step asks for the dose of one field, and the reward is the advantage of that dose. A single set of weights can then learn from every field.
#
# We first gather examples to learn from, in the weather of the training years. The actions are random, except that dry fields are watered more often.


# %%
def gather(task, farms=64, steps=2500):
    envs = gymnasium.make_vec("dhmara/FieldByField-v0", farms, scenario=task, autoreset_mode="SameStep")
    rng, found = np.random.default_rng(0), []
    observations, info = envs.reset(seed=1000)
    for _ in range(steps):
        dry = observations[:, -1] > 0  # the last feature is the field's dryness
        levels = rng.integers(1, 4, farms) * (rng.random(farms) < np.where(dry, 0.4, 0.03))
        levels *= info["action_mask"][np.arange(farms), levels]  # only what the machines can still carry
        following, rewards, _, _, info = envs.step(levels)
        found.append((observations, levels, rewards))
        observations = following
    return [np.concatenate(column) for column in zip(*found, strict=True)]


observations, levels, rewards = gather("ample-water")
print(f"{len(levels):,} steps, {np.mean(levels > 0):.0%} with a dose")


# %% [markdown]
# **Exercise 2.** With this reward, even a greedy agent plays the rollout policy. So it is enough to predict each action's reward, which is a regression. The four actions are the dose levels 0 to 3. For each level, take the steps that chose it, and fit their rewards by least squares.


# %%
def shared_agent(features, levels, rewards):
    """weights[feature, level], so that `features @ weights` predicts each level's reward."""
    # solution
    weights = np.zeros((features.shape[1], 4))
    for level in range(4):
        taken = levels == level
        x, y = features[taken], rewards[taken]
        ridge = np.eye(x.shape[1])  # steadies the fit where a level was seldom tried
        weights[:, level] = np.linalg.solve(x.T @ x + ridge, x.T @ y)
    return weights
    # end


check.shared_agent(shared_agent)

# %% [markdown]
# ## Your agent on the benchmark
#
# A linear fit to the observation alone would be too simple. We therefore add further features, which come from a network layer with fixed random weights. Then we play the quick version of one of the benchmark's tasks, in the weather of the test years. Never watering scores 0, and a planner that knows the weather scores 100.

# %%
layer = np.random.default_rng(0).normal(size=(observations.shape[1] + 1, 200)) * 0.4


def features_of(observation):
    inputs = np.concatenate([observation, np.ones_like(observation[..., :1])], axis=-1)
    return np.concatenate([inputs, np.tanh(inputs @ layer)], axis=-1)


weights = shared_agent(features_of(observations), levels, rewards)


def act(observation, mask):
    return np.where(mask, features_of(observation) @ weights, -np.inf).argmax()


mine = Agent(act, env="field-by-field")
print("notes:", check_agent(mine, "ample-water"))
policies = {"mine": mine} | {name: name for name in ("multibid", "threshold", "generalist")}
summary = benchmark(policies, tasks=["ample-water"], quick=True, workers=1).summary()

figure, axis = plt.subplots(figsize=(7, 2.6))
for name, row in summary.items():
    axis.plot(row["interval"], [name, name], color="C0")
    axis.plot(row["score"], name, "o", color="C0")
axis.set(xlabel="score on ample-water, with its 95% interval", xlim=(None, 100))
axis.margins(y=0.2)
plt.show()

# %% tags=["claim"]
assert summary["mine"]["score"] > summary["multibid"]["score"]

# %% [markdown]
# Your agent scores «summary['mine']['score']:.0f». The paper's method `multibid` scores «summary['multibid']['score']:.0f», and the tuned rule `threshold` scores «summary['threshold']['score']:.0f».
#
# You can take this further as a project. You could gather new examples with your own agent, or train on the other tasks. You could also replace the regression by DQN or PPO, as the manual's page on training shows. Tune on training seasons only, and report the result of every training seed.
