# %% [markdown]
# # Lesson 2. Exact dynamic programming, and the curse of dimensionality
#
# Lesson 1 valued one dose on one field, in hindsight. Now several fields share a machine and the rain is unknown. We solve a small case exactly, and look at its optimal *policy*, which is the rule that says what to do in every situation. Then we watch the method fail as the farm grows.
#
# You need expected values and the idea of a Markov decision process.

# %%
import check
import course
import matplotlib.pyplot as plt
import numpy as np

import dhmara_gym
from dhmara_baselines import exact, play_season

plt.style.use(["tableau-colorblind10", {"figure.constrained_layout.use": True, "figure.dpi": 72}])

# %% [markdown]
# ## The problem
#
# Three garden beds each have a grown crop, which has to survive ten more days. We call this problem `tiny`.
#
# | Bed | Soil holds | Crop is worth |
# |---|---|---|
# | sand | 10 mm | €900 |
# | loam | 15 mm | €600 |
# | clay | 20 mm | €300 |
#
# - **State.** Each bed has some water, in steps of 5 mm, and a health from 3 down to 0. All beds start with 5 mm and health 3.
# - **Action.** One cart brings 10 mm to one bed for €40, or stays home.
# - **Chance.** After that, 10 mm of rain falls on all beds with probability ¼.
# - **Dynamics.** Each bed drinks 5 mm. If there is none, it loses one point of health, and with it a third of its crop.
#
# `course.tiny()` works out what happens in every state that the farm can reach, for every action and every amount of rain. For each day it keeps two arrays: `profit` holds the day's profit, and `following` holds the number of the next day's state.

# %%
mdp = course.tiny()
problem = mdp.problem
names = ["stay home", *problem.farm.field_names]  # of the actions
print("rain:", problem.rain, "mm, with chances", mdp.chances)
print("states on each day:", [mdp.states(day) for day in range(mdp.days + 1)])
print(
    "day 1 has profit[state, action, rain] and following[state, action, rain], of shape", mdp.profit[1].shape
)


# %% [markdown]
# ## Backward induction
#
# Let $V_t(z)$ be the greatest expected profit from day $t$ on, in state $z$. We call it the *value* of the state. The season has $T$ days and there is nothing to gain after them, so $V_T = 0$. Bellman's equation then gives each day's values from those of the next day:
#
# $$V_t(z) = \max_a \sum_w p(w)\,\bigl[\,r(z, a, w) + V_{t+1}(z')\,\bigr],$$
#
# where $a$ is the action, $w$ is the rain and $p(w)$ its probability, $r$ is the day's profit, and $z'$ is tomorrow's state. In words, we pick the action for which today's profit plus tomorrow's value is greatest on average. Working back from the last day in this way is called *backward induction*.
#
# In this problem the day's profit is never positive, because it consists of costs and lost crop. The crops are worth €«problem.initial_worth:,.0f» on the first morning, so the season's expected profit is that amount plus $V_0$.
#
# **Exercise 1.** Write backward induction. Plain loops are fast enough. The expression `values[day + 1][mdp.following[day]]` looks up all of tomorrow's values at once.


# %%
def backward_induction(mdp):
    """A list with an array V[state] for each of the days 0 to T."""
    # solution
    values = [None] * mdp.days + [np.zeros(mdp.states(mdp.days))]
    for day in reversed(range(mdp.days)):
        values[day] = np.empty(mdp.states(day))
        for state in range(mdp.states(day)):
            totals = mdp.profit[day][state] + values[day + 1][mdp.following[day][state]]  # (action, rain)
            expected = totals @ mdp.chances  # the action is chosen before the rain
            values[day][state] = expected.max()
    return values
    # end


check.backward_induction(backward_induction)

# %%
optimal = exact.solve(problem)  # the library's version, which is also a policy
print(f"yours €{problem.initial_worth + backward_induction(mdp)[0][0]:,.2f}")
print(f"solve €{optimal.expected_profit:,.2f}")

# %% [markdown]
# ## Reading the policy
#
# The solution is a table with an action for every state. The plot shows a small part of it. It is day 5, all beds are in full health, and the clay is dry.

# %%
day = 5
sand, loam, clay = (table.states for table in problem.tables[day])  # rows of (water, health)
sand_rows, loam_rows = np.flatnonzero(sand[:, 1] == 3), np.flatnonzero(loam[:, 1] == 3)
clay_row = clay.tolist().index([0, 3])
values = optimal.values[day][:, :, clay_row][np.ix_(sand_rows, loam_rows)]
choices = optimal.choices[day][:, :, clay_row][np.ix_(sand_rows, loam_rows)]

figure, axis = plt.subplots(figsize=(7, 3.5))
image = axis.imshow(values, origin="lower", cmap="cividis", aspect="auto")
for (i, j), choice in np.ndenumerate(choices):
    axis.text(j, i, names[choice], ha="center", va="center", bbox={"facecolor": "white", "linewidth": 0})
axis.set_xticks(range(len(loam_rows)), loam[loam_rows, 0].astype(int))
axis.set_yticks(range(len(sand_rows)), sand[sand_rows, 0].astype(int))
axis.set(xlabel="water in the loam (mm)", ylabel="water in the sand (mm)", title="Where the cart goes")
figure.colorbar(image, label="expected profit still to come (€)")
plt.show()

# %% tags=["claim"]
assert names[choices[list(sand[sand_rows, 0]).index(5), list(loam[loam_rows, 0]).index(5)]] == "loam"

# %% [markdown]
# Mostly the cart goes to the most valuable bed that is dry: the sand, then the loam, then the clay. But look at the cell where sand and loam have 5 mm each. Neither is in danger today, and still the cart leaves the dry clay to its fate and goes to the loam. Otherwise sand and loam might both be dry tomorrow, with one cart between them. Backward induction finds this kind of precaution by itself.
#
# ## Does it hold in the environment?
#
# The optimum is an average over all possible weather. Let us play the optimal policy in the environment, and see whether it earns that much. Single seasons scatter widely, so even the mean of 500 seasons can be off by about two standard errors.

# %%
env = dhmara_gym.FarmEnv("tiny")
profits = np.array([play_season(env, optimal, seed).profit for seed in range(500)])
error = profits.std(ddof=1) / np.sqrt(len(profits))
print(f"mean of 500 seasons €{profits.mean():,.0f}, standard error €{error:.0f}")
print(f"exact expectation   €{optimal.expected_profit:,.0f}")

figure, axis = plt.subplots(figsize=(7, 3))
axis.hist(profits, bins=8, edgecolor="white")
axis.axvline(optimal.expected_profit, color="black", linestyle="--", label="exact expectation")
axis.set(xlabel="profit of a season (€)", ylabel="seasons")
axis.legend()
plt.show()


# %% [markdown]
# ## The curse of dimensionality
#
# The farm's state is a combination of its beds' states, so each new bed multiplies the number of states. This growth is called the *curse of dimensionality*. We count the states of farms with more and more loam beds, and solve those that we can. In the output, m is the number of beds.


# %%
def loam_beds(count, days=10):
    fields = [{"model": "dhmara_gym.examples:Bed", "count": count}]
    changes = {"fields": fields, "season": {"end_day": 180 + days}}
    return exact.tabulate(dhmara_gym.load_scenario("tiny", overrides=changes))


for count in range(1, 7):
    larger = loam_beds(count)
    try:
        optimum = exact.solve(larger).expected_profit
        print(f"m = {count}: {sum(larger.state_counts):,} states over the season, optimum €{optimum:,.0f}")
    except dhmara_gym.InputError as refusal:
        print(f"m = {count}: {refusal}")

counts = [1, 2, 3, 4, 5, 6, 10, 15, 20, 25, 30]
farms = [loam_beds(count) for count in counts]
together = [float(max(farm.state_counts)) for farm in farms]
apart = [sum(farm.shape(10)) for farm in farms]
figure, axis = plt.subplots(figsize=(7, 3.5))
axis.semilogy(counts, together, "o-", label="of the farm: a product")
axis.semilogy(counts, apart, "s--", label="of the beds, one at a time: a sum")
axis.set(xlabel="beds", ylabel="states on the last day")
axis.legend()
plt.show()
print(f"30 beds: {together[-1]:.1e} states together, {apart[-1]} apart")

# %% [markdown]
# Each bed multiplies the size of the table by «together[1] / together[0]:.0f», so a computer that is a thousand times larger could handle only «np.log(1000) / np.log(together[1] / together[0]):.1f» more beds. The farm in the paper by Cobbenhagen et al. (2018), on which this library is based, has 30 fields. The state of each one consists of nine real numbers.
#
# There are two ways out. Lesson 3 computes values only for the states that we meet. Lesson 4 solves one bed at a time, which needs only as many states as the lower line of the plot shows.

# %% [markdown]
# **Exercise 2.** What would a second cart add to the expected profit, in €? `course.tiny(machines=[{"count": 2, "capacity": 10, "visit_cost": 20}])` is the same problem with two carts.

# %%
# solution
two = course.tiny(machines=[{"count": 2, "capacity": 10, "visit_cost": 20}])
added = backward_induction(two)[0][0] - backward_induction(mdp)[0][0]
# end
check.number("second cart", added)

# %% tags=["answer"]
print(f"€{added:.2f} a season")
