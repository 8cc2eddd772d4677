# %% [markdown]
# # Lesson 3. Rollout and policy improvement
#
# Lesson 2 needed the optimal value of every state. *Rollout* is a method that needs much less. It takes any policy, and improves it by working out what that policy would earn from the states just ahead. We first measure rollout against the true optimum on `tiny`, the three beds of lesson 2. Then we use it on a farm that has no exact solution.

# %%
import check
import course
import matplotlib.pyplot as plt
import numpy as np

import dhmara_gym
from dhmara_baselines import compare, exact, make_policy

plt.style.use(["tableau-colorblind10", {"figure.constrained_layout.use": True, "figure.dpi": 72}])

# %%
env, mdp = dhmara_gym.FarmEnv("tiny"), course.tiny()
problem = mdp.problem
optimal = exact.solve(problem)

# %% [markdown]
# ## One step of lookahead
#
# Take any policy, and call it the *base policy* $\mu$. Let $V^\mu_t(z)$ be what it earns from state $z$ on day $t$. Each morning, rollout gives every action $a$ a score $Q$, which is the expected profit if the base policy took over tomorrow:
#
# $$Q^\mu_t(z, a) = \sum_w p(w)\,\bigl[\,r(z, a, w) + V^\mu_{t+1}(z')\,\bigr].$$
#
# As in lesson 2, $w$ is the rain, $r$ is the day's profit and $z'$ is tomorrow's state. Rollout takes the action with the best score. This is Bellman's equation, with the base policy's value in place of the optimal value. The base policy never really takes over, because rollout looks ahead again on the next morning.
#
# Here are the first morning's scores for three base policies. `none` never waters, and `driest-first` always waters the driest bed. With the optimal policy as the base, the scores are the true values of the actions.

# %%
bases = {name: make_policy(name, env) for name in ("none", "driest-first")}
names = ["stay home", *env.farm.field_names]
env.reset(seed=0)

first = {}
figure, axes = plt.subplots(1, 3, figsize=(11, 3), sharey=True)
for axis, (name, base) in zip(axes, (bases | {"optimal": optimal}).items(), strict=True):
    first[name] = scores = problem.initial_worth + exact.ExactRollout(problem, base).action_values(env.view())
    axis.bar_label(axis.bar(names, scores), fmt="%.0f")
    axis.set(title=f"then {name}", xlabel="today the cart goes to", ylim=(0, 1500))
    print(f"base {name:13} picks {names[scores.argmax()]}")
axes[0].set_ylabel("expected profit of the season (€)")
plt.show()

# %% tags=["claim"]
assert (first["none"].argsort() == first["optimal"].argsort()).all()


# %% [markdown]
# The scores under `none` are at least €«(first['optimal'] - first['none']).min():,.0f» too low, and yet they put the four actions in the right order. A base policy need not be good. It has to *rank* today's actions well.

# %% [markdown]
# **Exercise 1.** Write rollout for the arrays of lesson 2. A policy is a list with an array `action[state]` for each day. Go through the days backwards. On each day, score all actions with the base policy's values of the next day, and note the best action in each state. For the day before, you then need the score of the *base policy's* action, and not that of the best one.


# %%
def rollout(mdp, base):
    """The policy that looks one step ahead, and counts on `base` from there."""
    # solution
    improved = [None] * mdp.days
    value = np.zeros(mdp.states(mdp.days))  # of the base policy, from tomorrow on
    for day in reversed(range(mdp.days)):
        totals = mdp.profit[day] + value[mdp.following[day]]
        scores = totals @ mdp.chances  # Q[state, action]
        improved[day] = scores.argmax(axis=1)
        value = scores[np.arange(mdp.states(day)), base[day]]
    return improved
    # end


check.rollout(rollout)

# %% [markdown]
# ## Rollout is never worse than its base
#
# The base policy's own action is among those scored, so $\max_a Q^\mu_t(z, a) \ge V^\mu_t(z)$. In words, choosing the best score today cannot earn less, on average, than following the base policy. By induction from the last day, the same is true if we do so on every day. This is the *policy improvement theorem*.
#
# The result of rollout is itself a policy, so it can be the base of another rollout. Repeating this is called *policy iteration*. `mdp.earns` computes a policy's expected profit over all possible weather, so the plot below has no sampling error.

# %%
starts = {
    "always staying home": [np.zeros(mdp.states(day), int) for day in range(mdp.days)],
    "each bed in turn": [np.full(mdp.states(day), 1 + day % 3) for day in range(mdp.days)],
}
profits = {}
figure, axis = plt.subplots(figsize=(7, 3.5))
for (name, policy), marker in zip(starts.items(), "os", strict=True):
    profits[name] = [mdp.earns(policy)]
    for _ in range(3):
        policy = rollout(mdp, policy)
        profits[name].append(mdp.earns(policy))
    axis.plot(profits[name], marker=marker, label=f"from {name}")
axis.axhline(optimal.expected_profit, color="black", linestyle=":", label="optimum")
axis.set(xlabel="steps of improvement", ylabel="expected profit (€)", xticks=range(4))
axis.legend()
plt.show()

# %% tags=["claim"]
assert all(np.diff(row).argmax() == 0 and np.diff(row).min() > -1e-9 for row in profits.values())

# %% [markdown]
# The first step gains by far the most, even from a policy that never waters. That is why rollout is useful. On a large problem we can afford one step, but usually no more.
#
# ## Rollout on a real farm
#
# On `farm`, with 20 fields of wheat, we can neither sum over all weather nor list the actions. The library's policy `rollout` makes two approximations:
#
# 1. It estimates values from a few **samples** of the future weather. Every action is tried on the same samples.
# 2. It simulates **each field alone**, under a base policy for a single field, and charges the field a price for the machine time that it will use. An *allocator* then shares today's machines among the fields, according to their scores. Lesson 4 is about that step.
#
# With either approximation the theorem no longer holds, so we have to measure whether rollout helps. `compare` plays every policy on the same seasons. The base policy `fair-share` gives a dry field its share of the machines' capacity. We also play `multibid`, the method of the paper. It works in the same way, but with a single forecast and the base policy `none`.

# %%
policies = ["none", "multibid", "rollout"]
options = {"rollout": {"base_policy": "fair-share", "samples": 8}}
results = compare("farm", policies, seasons=6, options=options, solver="dp", reference="none", workers=1)

figure, axis = plt.subplots(figsize=(8, 3.5))
places = np.arange(len(results.seeds))
for name, shift, hatch in (("multibid", -0.2, ""), ("rollout", 0.2, "//")):
    gain = results.values(name) - results.values("none")
    axis.bar(places + shift, gain, width=0.4, hatch=hatch, label=name)
    water = results.values(name, "water_mm").mean()
    print(f"{name:9} €{gain.mean():,.0f} over no irrigation, with {water:,.0f} mm·ha")
axis.axhline(0, color="black", linewidth=0.5)
axis.set_xticks(places, results.years)
axis.set(xlabel="season, by its year of weather", ylabel="profit over no irrigation (€)")
axis.legend()
plt.show()
difference = results.difference("rollout", "multibid")
low, high = difference["interval"]
print(f"rollout − multibid: €{difference['mean']:,.0f}, 95% interval {low:,.0f} to {high:,.0f}")

# %% [markdown]
# Seasons are drawn from the recorded years, so a year can come twice. Its forecasts then have different errors. Look at the confidence interval before you name a winner. If it contains zero, these few seasons do not settle the matter. The command `dhmara benchmark` plays hundreds of seasons.

# %% [markdown]
# **Exercise 2.** Does a better base policy always give a better rollout? The cell prints what `multibid` and its rollout earn on `tiny`. Find what the rollout of `none` earns, with your `rollout` or with `exact.ExactRollout`.

# %%
multibid = make_policy("multibid", env, solver="dp")
for name, policy in {
    "none": bases["none"],
    "multibid": multibid,
    "its rollout": exact.ExactRollout(problem, multibid),
}.items():
    print(f"{name:12} €{exact.expected_profit(problem, policy):,.0f}")
# solution
earned = mdp.earns(rollout(mdp, starts["always staying home"]))
# end
check.number("rollout of none", earned)

# %% tags=["answer"]
print(f"€{earned:,.0f}. So no: the theorem compares a rollout with its own base only.")
