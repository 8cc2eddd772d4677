# %% [markdown]
# # Lesson 5. Learned values
#
# Backward induction needs a table with every state, and a model that lists every outcome. Here we drop first the table and then the model. On `tiny` we can see exactly what each step costs. At the end you learn a base policy of your own, and put it into the bids of a real farm.
#
# You need lessons 2 and 3, and least squares.

# %%
import check
import course
import matplotlib.pyplot as plt
import numpy as np

import dhmara_gym
from dhmara_baselines import Rule, exact, make_policy, play_season

plt.style.use(["tableau-colorblind10", {"figure.constrained_layout.use": True, "figure.dpi": 72}])

# %%
mdp = course.tiny()
optimum = exact.solve(mdp.problem).expected_profit


# %% [markdown]
# ## Without the table: fitted value iteration
#
# Describe a state by a few *features* $\phi(z)$, and let $\hat V_t(z) = \phi(z) \cdot \theta_t$. Going backwards, compute Bellman's right-hand side as a *target*, with tomorrow's **fitted** value:
#
# $$y(z) = \max_a \sum_w p(w)\,\bigl[\,r(z, a, w) + \hat V_{t+1}(z')\,\bigr],$$
#
# and choose $\theta_t$ to minimise $\sum_z (\phi(z) \cdot \theta_t - y(z))^2$. On a large problem the sum runs over a sample of states; here it can take them all. Each day's error passes into the targets of the day before.
#
# **Exercise 1.** Write it. `features(day)` is a matrix with a row for each state, and `np.linalg.lstsq` fits.


# %%
def fitted_value_iteration(mdp, features):
    """A list with the fitted V[state] for each of the days 0 to T. The last is zero."""
    # solution
    values = [None] * mdp.days + [np.zeros(mdp.states(mdp.days))]
    for day in reversed(range(mdp.days)):
        totals = mdp.profit[day] + values[day + 1][mdp.following[day]]
        targets = (totals @ mdp.chances).max(axis=1)
        matrix = features(day)
        weights = np.linalg.lstsq(matrix, targets)[0]
        values[day] = matrix @ weights
    return values
    # end


check.fitted_value_iteration(fitted_value_iteration)


# %% [markdown]
# A fitted value is judged by the policy that is greedy for it. We try three sets of features. The last gives each bed a table of its own and adds them up, so it is the decomposition of lesson 4, found by regression.


# %%
def constant(day):
    return np.ones((mdp.states(day), 1))


def linear(day):
    return np.column_stack([constant(day), mdp.beds(day).reshape(mdp.states(day), -1)])


def table_for_each_bed(day):
    rows = [np.unique(bed, axis=0, return_inverse=True)[1].ravel() for bed in mdp.beds(day).swapaxes(0, 1)]
    return np.hstack([np.eye(row.max() + 1)[row] for row in rows])


def greedy(values):
    totals = [mdp.profit[day] + values[day + 1][mdp.following[day]] for day in range(mdp.days)]
    return [(each @ mdp.chances).round(6).argmax(axis=1) for each in totals]


earned = {}
for features in (constant, linear, table_for_each_bed):
    earned[features] = mdp.earns(greedy(fitted_value_iteration(mdp, features)))
    print(f"{features.__name__:20} {features(9).shape[1]:3} weights on day 9, earns €{earned[features]:,.0f}")
print(f"{'the whole table':20} {mdp.states(9)} entries, earns €{optimum:,.0f}")


# %% [markdown]
# With «table_for_each_bed(9).shape[1]» weights in place of «mdp.states(9):,» entries, the policy is «1 - earned[table_for_each_bed] / optimum:.1%» below the optimum.
#
# ## Without the model: Q-learning
#
# Now we may only play. Keep $Q_t(z, a)$, the value of taking $a$ and acting best afterwards. After each step, move it towards one sample of Bellman's right-hand side:
#
# $$Q_t(z, a) \leftarrow Q_t(z, a) + \alpha\,\bigl[\,r + \max_{a'} Q_{t+1}(z', a') - Q_t(z, a)\,\bigr].$$
#
# The rain is averaged by repetition, so the step size $\alpha$ must shrink. The target takes the *best* next action, whatever is really played next. That is why it may explore and still learn the optimal values.
#
# **Exercise 2.** Write it, with nothing of the model but `mdp.step(day, state, action, rng)`, which gives the profit and the next state. Start from $Q = 0$, act at random on a fifth of the steps, and use $\alpha = n^{-0.7}$ on the $n$-th visit to a state and action.


# %%
def q_learning(mdp, seasons, rng):
    """A list with an array Q[state, action] for each day but the last."""
    actions = len(mdp.problem.actions)
    # solution
    q = [np.zeros((mdp.states(day), actions)) for day in range(mdp.days + 1)]
    visits = [np.zeros_like(table) for table in q]
    for _ in range(seasons):
        state = 0
        for day in range(mdp.days):
            action = rng.integers(actions) if rng.random() < 0.2 else q[day][state].argmax()
            profit, following = mdp.step(day, state, action, rng)
            visits[day][state, action] += 1
            error = profit + q[day + 1][following].max() - q[day][state, action]
            q[day][state, action] += error / visits[day][state, action] ** 0.7
            state = following
    return q[:-1]
    # end


check.q_learning(q_learning)

# %%
lengths = [100, 300, 1000, 3000, 10_000, 30_000]
figure, axis = plt.subplots(figsize=(7, 3.5))
learned = [
    mdp.earns([q.argmax(axis=1) for q in q_learning(mdp, n, np.random.default_rng(0))]) for n in lengths
]
axis.semilogx(lengths, learned, "o-", label="Q-learning, one seed")
axis.axhline(earned[table_for_each_bed], color="C1", linestyle="--", label="fitted values")
axis.axhline(optimum, color="black", linestyle=":", label="optimum")
axis.set(xlabel="seasons played", ylabel="expected profit of the greedy policy (€)")
axis.legend()
plt.show()

# %% [markdown]
# After «lengths[2]:,» seasons it earns €«learned[2]:,.0f», and after «lengths[-1]:,» €«learned[-1]:,.0f», of the optimum's €«optimum:,.0f». That is a lot of farming for three beds. A table learns nothing about one state from another; DQN is this same update with a network in its place.
#
# ## A fitted value on a real farm
#
# The policy `generalist` bids with a network's estimate of what a dose adds to a field's value. The network was fitted to simulations of many farms. Take it through the drought of 1976. What does each field bid for 20 mm, over going without? The bid is net of the water's price, but not yet of the visit.

# %%
env = dhmara_gym.FarmEnv("farm")
policy, rows = make_policy("generalist", env), []


def note_bids(view, reward, info):
    values, fields = policy.bids(view).values, view.fields
    gain = (values[:, 2] - values[:, 0]) / fields.area
    rows.append(np.column_stack([fields.moisture, gain, fields.development])[fields.active])


play_season(env, policy, seed=0, year=1976, watch=note_bids)
moisture, gain, development = np.concatenate(rows).T
plt.figure(figsize=(7, 3.8))
plt.scatter(moisture, gain, c=development, s=5, cmap="cividis")
plt.colorbar(label="development (0 emergence, 1 ripe)")
plt.axhline(0, color="0.3", lw=1)
plt.xlabel("soil moisture (0 wilting point, 1 field capacity)")
plt.ylabel("bid for 20 mm (€/ha)")
plt.show()

# %% tags=["claim"]
assert 0.3 < development[gain.argmax()] < 0.8
assert moisture[gain.argmax()] < 0.3

# %% [markdown]
# A bid of −€«20 * env.farm.resource_price[0]:.0f» is the price of the water with nothing gained. Moisture alone does not settle a bid. Dry fields in mid-season bid most, while a crop that is nearly ripe bids little however dry it is.
#
# ## Your own base policy in the bids
#
# Learning need not replace the simulation. In `multibid`, a field bids by simulating a dose today and its *base policy* afterwards. The paper's base policy gives no more water, so every field bids as if today were its last chance. Let us learn a better one, on a farm in Nebraska that grows maize, sugar beet and potatoes with a limited budget of water.
#
# Our base policy is a `Rule` with three numbers: below which moisture it waters, how many mm it gives in a day, and at which stage of development it stops. We judge it by what the *bids* earn with it.

# %%
env = dhmara_gym.FarmEnv("nebraska-allocation")


def rule_of(numbers):
    trigger, amount, stop = np.clip(numbers, 0, [1, 30, 1]).tolist()
    return Rule(trigger, amount, stop=stop)


def profit_of_bids(base_policy, seeds):
    policy = make_policy("multibid", env, base_policy=base_policy, solver="dp")
    return np.mean([play_season(env, policy, seed).profit for seed in seeds])


# %% [markdown]
# Profit has no gradient that we could follow, so we use the *cross-entropy method*. It draws candidates from a normal distribution, plays them all in the same weather, and fits the distribution to the best few. Then it draws again, and plays another season.
#
# **Exercise 3.** Write the fitting step. `candidates` has a row for each candidate, and `profits` says what each earned.


# %%
def fit_to_best(candidates, profits, keep):
    """The mean and the standard deviation of each column, over the `keep` most profitable rows."""
    # solution
    best = candidates[np.argsort(profits)[-keep:]]
    return best.mean(axis=0), best.std(axis=0)
    # end


check.fit_to_best(fit_to_best)

# %%
rng = np.random.default_rng(0)
mean, spread = np.array([0.5, 5.0, 0.8]), np.array([0.2, 3.0, 0.2])
for season in range(3):
    candidates = rng.normal(mean, spread, (10, 3))
    profits = np.array([profit_of_bids(rule_of(numbers), seeds=[season]) for numbers in candidates])
    mean, spread = fit_to_best(candidates, profits, keep=3)

mine = rule_of(mean)
print(f"Give {mine.amount:.1f} mm a day below a moisture of {mine.trigger:.1f}, until stage {mine.stop:.1f}.")
bases = {"none": "none", "peak-share": "peak-share", "mine": mine}
tested = {name: profit_of_bids(base, seeds=range(100, 104)) for name, base in bases.items()}
for name, profit in tested.items():
    print(f"base policy {name:10} €{profit:,.0f} in four seasons that it has not seen")

# %% tags=["claim"]
assert tested["mine"] > 1.05 * max(tested["peak-share"], tested["none"])
assert mine.trigger > 0.5

# %% [markdown]
# With your base policy the same bids earn €«tested['mine']:,.0f» a season, against €«tested['none']:,.0f» with the paper's and €«tested['peak-share']:,.0f» with the built-in rule `peak-share`. That rule was made for wheat. Yours has found that these crops need water while the soil is still moist.
#
# All your fields share one rule for the whole season. With `make_policy("rollout", env, base_policy="generalist")`, a network picks a rule for each field on each day, and says what later water will cost.
#
# Learning moves the work from the day of the decision to the time before the season. The price is that a network knows only the farms that it was trained on, while a rollout adapts to any model at once.
