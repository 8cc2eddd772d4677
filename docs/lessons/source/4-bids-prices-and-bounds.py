# %% [markdown]
# # Lesson 4. Decomposition by bids, prices and bounds
#
# The fields of a farm affect each other in one way only: they share the machines. So let each field work out alone what water is worth to it, and settle the sharing afterwards. We do that first with *bids*, and then with *prices*. The prices also give a *bound*, which tells us at most how far from the optimum we are.

# %%
import check
import matplotlib.pyplot as plt
import numpy as np

import dhmara_gym
from dhmara_baselines import exact, make_policy

plt.style.use(["tableau-colorblind10", {"figure.constrained_layout.use": True, "figure.dpi": 72}])

# %% [markdown]
# ## Bids
#
# In the multi-bid method of Cobbenhagen et al. (2018), each morning has two steps.
#
# 1. **Each field bids alone.** For each dose it simulates the rest of its season, under a forecast and a base policy, and reports the profit. That profit is its bid for the dose. The curves of lesson 1 were bids of this kind.
# 2. **The machines accept one bid from each field.** They choose the bids with the greatest total among those that they can deliver today. This choice is called the *allocation*, and it is a small integer programme.
#
# Here is a late June morning on `farm`, in the drought of 1976, after a spring without irrigation. Amounts of water are volumes in mm·ha, where 1 mm·ha is 1 mm on one hectare. The day has two *slots*, and a machine can visit one field in each.

# %%
env = dhmara_gym.FarmEnv("farm")
farm, multibid = env.farm, make_policy("multibid", env, solver="dp")
env.reset(seed=0, options={"year": 1976})
for _ in range(120):
    env.step(np.zeros(len(farm.area), int))

bids = multibid.bids(env.view())
plan = dhmara_gym.allocate(bids.values, bids.doses, farm.capacity, farm.visit_cost, farm.slots, solver="dp")

gains, volumes = bids.values - bids.values[:, :1], bids.doses[:, :, 0]
served = np.flatnonzero(plan.choice)
accepted = served, plan.choice[served]
figure, axis = plt.subplots(figsize=(8, 4))
axis.plot(volumes.T, gains.T, ".-", color="darkgrey", linewidth=0.8)
axis.plot(volumes[accepted], gains[accepted], "o", markersize=9, label="accepted")
axis.set(
    xlabel="water asked for (mm·ha)",
    ylabel="bid, over that for no water (€)",
    title="One line for each field",
)
axis.legend()
plt.show()

wanted = volumes[np.arange(len(gains)), gains.argmax(axis=1)].sum()
print(f"the fields would like {wanted:.0f} mm·ha; the machines carry {farm.capacity.sum() * farm.slots:.0f}")
for slot, machine, field, amount in plan.schedule:
    route = f"{farm.machine_names[machine]:10} → {farm.field_names[field]:13}"
    print(f"slot {slot + 1}: {route} {amount[0]:.0f} mm·ha")

# %% [markdown]
# The fields want far more than the machines can carry, and only «len(served)» are served. You may see fewer dots, because those of equal fields overlap. Even a high bid can lose. It may need more water than a field can receive in two slots, or it may need visits that earn more elsewhere.
#
# The allocation is exact, but it is only as good as the bids. A field that bids alone has to guess how much water it will get later. On `tiny`, the three beds of lesson 2, we can measure what a guess costs. The base policy `none` assumes that the cart never comes again, and `largest-growth` assumes that it always comes.

# %%
problem = exact.tabulate("tiny")
profits = {"optimum": exact.solve(problem).expected_profit}
for base_policy in ("none", "largest-growth"):
    policy = make_policy("multibid", problem.scenario, base_policy=base_policy, solver="dp")
    profits[f"bids that assume {base_policy}"] = exact.expected_profit(problem, policy)
for name, profit in profits.items():
    print(f"{name:32} €{profit:,.0f}")

# %% [markdown]
# ## Prices
#
# Between never and always there is a third guess: *the cart comes whenever I pay for it*. Drop the rule that the cart makes only one visit a day. In its place, charge a rent $\lambda_t \ge 0$ for a visit on day $t$. The beds no longer compete, so each can solve its own small problem by backward induction. Let $V^j(\lambda)$ be what bed $j$ then earns after paying its rents. Add up these values, and give back the rent of one visit for each day:
#
# $$L(\lambda) = \sum_j V^j(\lambda) + \sum_t \lambda_t .$$
#
# This is **Lagrangian relaxation**, and $L(\lambda)$ is an upper bound on the optimum for *every* $\lambda \ge 0$. To see why, suppose that the beds copied the farm's optimal policy. It uses at most one visit a day, so they would pay no more rent than the second sum gives back. The total would then be at least the optimum, and the beds' own best plans can only earn more.
#
# **Exercise 1: a bid.** A bed has two dose *levels*: level 0 is no water, and level 1 is a visit of the cart. Its bid for a level is today's profit plus the most that it can earn alone from tomorrow on. Each later visit costs it €20 plus that day's rent. Leave out the cost of today's visit, because the allocation counts that.
#
# Write a function that computes all bids of one bed. `bed[day]` has the arrays `profit[state, level, rain]` and `following[state, level, rain]`, and the list of that day's `states`.

# %%
VISIT = 20  # €


def bids_of(bed, chances, rents):
    """A list with an array bid[state, level] for each day."""
    # solution
    bids = [None] * len(rents)
    value = np.zeros(len(bed[-1].states))
    for day in reversed(range(len(rents))):
        totals = bed[day].profit + value[bed[day].following]
        bids[day] = totals @ chances
        charges = np.array([0, VISIT + rents[day]])
        value = (bids[day] - charges).max(axis=1)
    return bids
    # end


check.bids(bids_of)


# %% [markdown]
# **Exercise 2: a price update.** Which rents give the lowest bound? Let the *demand* $d_t$ be the number of visits that the beds expect to buy on day $t$. Raising that day's rent by €1 changes the bound by about $1 - d_t$. So raise the rent on days when the demand is above the cart's one visit, and lower it on the others:
#
# $$\lambda_t \leftarrow \max\bigl(0,\ \lambda_t + \text{step}\,(d_t - 1)\bigr).$$
#
# To find the demand, follow each bed forwards from state 0, and keep track of the chance that it is in each state. A bed buys a visit if its bid for level 1 exceeds its bid for level 0 by more than the cost of the visit and the rent. `beds_of(problem)` lists the beds, and `np.bincount` can add up chances by state.


# %%
def beds_of(problem):
    return list(zip(*problem.tables, strict=True))


def price_update(problem, rents, step):
    """The next rents, one for each day."""
    # solution
    demand = np.zeros(len(rents))
    for bed in beds_of(problem):
        bids, chance = bids_of(bed, problem.chances, rents), np.ones(1)
        for day, rent in enumerate(rents):
            buys = (bids[day][:, 1] - bids[day][:, 0] > VISIT + rent).astype(int)
            demand[day] += chance @ buys
            following = bed[day].following[np.arange(len(buys)), buys]  # (state, rain)
            weights = np.outer(chance, problem.chances)
            chance = np.bincount(following.ravel(), weights.ravel(), len(bed[day + 1].states))
    return np.maximum(rents + step * (demand - 1), 0)
    # end


check.price_update(price_update)

# %% [markdown]
# We repeat the update with smaller and smaller steps. On a farm this small, a linear programme can also find the best rents directly. That shows us where the updates should end.

# %%
rents, bounds = np.zeros(10), []
for count in range(1, 151):
    bounds.append(exact.lagrangian_bound(problem, rents[:, None]).value)
    rents = price_update(problem, rents, step=30 / count**0.7)
bound = exact.lagrangian_bound(problem)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.5))
left.plot(bounds, label="bound at your rents")
left.axhline(bound.value, color="C1", linestyle="--", label="bound at the best rents")
left.axhline(profits["optimum"], color="black", linestyle=":", label="optimum")
left.set(xlabel="price updates", ylabel="expected profit (€)")
left.legend()
right.bar(range(10), rents)
right.set(xlabel="day of the season", ylabel="your last rent (€ per visit)", xticks=range(10))
plt.show()

# %% tags=["claim"]
assert set(rents.argsort()[-2:]) == {0, 1}
assert bounds[-1] < bound.value + 3

# %% [markdown]
# The bound falls from €«bounds[0]:,.0f» to €«bounds[-1]:,.0f», and the lowest possible bound is €«bound.value:,.0f». Over the whole season the beds want fewer than the cart's ten visits, so the cart is not scarce on average. It is scarce on *certain days*. Unless it rains on day 0, all three beds are dry on day 1, and the rents are highest on those two days.
#
# A gap to the optimum remains, because a rent fixed in advance limits only the *expected* number of visits. Such a rent cannot rise in a dry spell, when all beds want the cart at once.
#
# ## Bids from prices
#
# The beds' own plans cannot be carried out, since several beds may want the cart at once. But we can use their values as bids. A dose is then worth today's profit plus tomorrow's value *at these prices*, and the allocation makes sure that the cart visits only one bed today. The library's policy `priced-bids` does the same for real crops. It uses samples of the weather and simple rules in place of the tables.

# %%
bids = [bids_of(bed, problem.chances, rents) for bed in beds_of(problem)]
allocator = problem.farm.allocator("dp")


def priced(view):
    return allocator.solve(
        [own[view.day][state] for own, state in zip(bids, problem.locate(view), strict=True)]
    ).choice


profits["bids from prices"] = exact.expected_profit(problem, make_policy(priced, problem.scenario))

# %% [markdown]
# ## A second bound: hindsight
#
# The first bound gave the farmer more visits. For a second one, leave the cart as it is, and let the farmer *know* the rain in advance. For each of the «2 ** problem.farm.days:,» sequences of rain, find the best plan with that sequence known. No policy can beat the mean profit of those plans, which is called the **perfect-information bound**.

# %%
profits["Lagrangian bound"] = bound.value
profits["perfect-information bound"] = exact.perfect_information_bound(problem)

labels = sorted(profits, key=profits.get)
colours = ["C1" if "bound" in label else "C2" if label == "optimum" else "C0" for label in labels]
figure, axis = plt.subplots(figsize=(8, 3.2))
axis.bar_label(axis.barh(labels, [profits[label] for label in labels], color=colours), fmt="%.0f", padding=3)
axis.set(xlabel="expected profit (€)", xlim=(0, 1600))
plt.show()

# %% tags=["claim"]
assert profits["bids from prices"] > max(value for name, value in profits.items() if "assume" in name)

# %% [markdown]
# The two bounds drop different rules, and happen to be close here. The Lagrangian one is «bound.value / profits['optimum'] - 1:.0%» above the optimum. Bids from prices beat both of the simple guesses, and stay «1 - profits['bids from prices'] / profits['optimum']:.0%» below the optimum. On a large farm the optimum is unknown. All that we know there is that it lies between a policy's profit and a bound.
#
# **Exercise 3.** Give `tiny` three carts. Predict the gap between the Lagrangian bound and the optimum, in €, and then compute it.

# %%
carts = [{"count": 3, "capacity": 10, "visit_cost": 20}]
ample = exact.tabulate(dhmara_gym.load_scenario("tiny", overrides={"machines": carts}))
# solution
gap = exact.lagrangian_bound(ample).value - exact.solve(ample).expected_profit
# end
check.number("three carts", gap)

# %% [markdown]
# In general, a bound comes close to the optimum when the rule that it drops hardly matters.
