# %% [markdown]
# # Lesson 1. The crop, and what a millimetre of water is worth
#
# A farmer with too few machines has to decide which field gets water today. To decide, the farmer needs to know what water is worth on each field today. In this lesson we compute that worth with a crop model. We will see that it depends on the day, on the amount of water, and on weather that has not yet happened.
#
# You need basic NumPy, but no knowledge of farming. Water is measured in millimetres, like rain, and one watering is called a *dose*.

# %%
import check
import matplotlib.pyplot as plt
import numpy as np

import dhmara_gym

plt.style.use(["tableau-colorblind10", {"figure.constrained_layout.use": True, "figure.dpi": 72}])

# %% [markdown]
# ## One field, one season
#
# The crop is spring wheat, simulated by the model LINTUL2. Each day the leaves catch light and turn it into new plant material. At first this goes to the roots, leaves and stems, and later it goes to the grain. When the soil gets too dry, growth slows.
#
# We grow it in the weather of Wageningen in the Netherlands in 1976, which was a drought year. One field is *rainfed*, which means that it gets nothing but rain. The other is refilled every day to *field capacity*, the most water that its soil holds without draining.

# %%
shown = {"water": "water in the root zone (mm)", "leaf_area": "leaf area (m²/m²)", "grain": "grain (g/m²)"}
figure, axes = plt.subplots(1, 3, figsize=(11, 3.2))
for irrigation, line in {"none": "-", "field-capacity": "--"}.items():
    season = dhmara_gym.simulate_field(1976, irrigation, start_day=58)
    print(f"{irrigation:15} {season.yield_t_ha:.2f} t/ha with {season.irrigation_mm:.0f} mm of irrigation")
    for axis, (state, label) in zip(axes, shown.items(), strict=True):
        axis.plot(58 + np.arange(season.days + 1), season.states[state], line, label=irrigation)
        axis.set(xlabel="day of the year", ylabel=label)
axes[2].legend(title="irrigation")
plt.show()

# %% [markdown]
# The water in the root zone rises at first because the roots grow deeper. The two fields' water starts to differ long before there is any grain, so weeks pass between a dose and its effect on the harvest. That delay makes this a sequential decision problem.
#
# ## Years differ

# %%
years = np.arange(1976, 1991)
rainfed = np.array([dhmara_gym.simulate_field(year).yield_t_ha for year in years.tolist()])
watered = np.array([dhmara_gym.simulate_field(year, "field-capacity").yield_t_ha for year in years.tolist()])

figure, axis = plt.subplots(figsize=(8, 3.2))
axis.bar(years, rainfed, label="on rain alone")
axis.bar(years, watered - rainfed, bottom=rainfed, hatch="//", label="added by irrigation")
axis.set(xlabel="year", ylabel="yield (t/ha)", xticks=years[::2])
figure.legend(loc="outside upper center", ncols=2)
plt.show()
gain = watered - rainfed
print(f"irrigation adds from {gain.min():.2f} t/ha in {years[gain.argmin()]}", end=" ")
print(f"to {gain.max():.2f} t/ha in {years[gain.argmax()]}")

# %% [markdown]
# ## The worth of one dose
#
# Give a field one dose today and nothing afterwards, and compare its harvest with that of a field that gets nothing at all. The difference, times the price of grain, is the worth of the dose. In lesson 4, the fields will use this worth to *bid* for the machines.
#
# **Exercise 1.** Write a function that computes the worth of a dose. Its argument `fields` holds a single field of one hectare, and gives you these tools:
#
# - `fields.state` is the field's state this morning, and `fields.day` is the day of the year.
# - `fields.clients.step(state, water, sky, day)` returns the next day's state. `water` is the dose in mm, with shape (1, 1), and `sky` is one day's weather, with shape (1, 6).
# - `fields.clients.products(state)[0, 0]` is the grain in tonnes per hectare (t/ha).

# %%
GRAIN_PRICE, WATER_PRICE = 220, 2  # € per t, and € per mm on a hectare


def dose_worth(fields, weather, dose):
    """The € of grain that `dose` mm today add, under the `weather` (days, 6) from today on."""
    # solution
    harvests = []
    for today in (0.0, dose):
        state = fields.state
        for t, sky in enumerate(weather):
            water = np.array([[today if t == 0 else 0.0]])
            state = fields.clients.step(state, water, sky[None], fields.day + t)
        harvests.append(fields.clients.products(state)[0, 0])
    return GRAIN_PRICE * (harvests[1] - harvests[0])
    # end


check.dose_worth(dose_worth)

# %% [markdown]
# We now apply your function to every third morning of a rainfed season. We set up the farm so that its forecast is exactly the weather that really comes. **This is hindsight**, and a real farmer knows less.

# %%
DAYS = np.arange(58, 230, 3)  # of the year


def mornings(year):
    """For each of DAYS, a rainfed hectare and the weather that is to come."""
    changes = {"weather": {"year": year, "rain_shift": 0, "rain_spread": 0}, "fields": [{"count": 1}]}
    env = dhmara_gym.FarmEnv(dhmara_gym.load_scenario("paper", overrides=changes))
    env.reset(seed=0)
    found, over = {}, False
    for day in range(DAYS[0], DAYS[-1] + 1):
        if not over:  # a ripe field stays as it is
            view = env.view()
            over = env.step([0])[2]
        found[day] = view.fields, view.forecast.point()
    return {day: found[day] for day in DAYS}


per_mm = {
    year: np.array([dose_worth(*morning, 10) / 10 for morning in mornings(year).values()])
    for year in years.tolist()
}

figure, axis = plt.subplots(figsize=(8, 3.5))
for year, line in {1976: "-", 1986: "--", 1987: "-."}.items():
    axis.plot(DAYS, per_mm[year], line, label=year)
axis.axhline(WATER_PRICE, color="black", linestyle=":", label="price of water")
axis.set(xlabel="day of the year of a single 10 mm dose", ylabel="worth of the water (€ per mm·ha)")
figure.legend(loc="outside upper center", ncols=4)
plt.show()

# %% tags=["claim"]
assert per_mm[1987].max() < 0.1
assert per_mm[1986][:15].max() < 0.1

# %% [markdown]
# The same 10 mm is worth anything from nothing to €«max(per_mm[1976].max(), per_mm[1986].max()):.0f» a millimetre, while the water costs €«WATER_PRICE» a millimetre.
#
# - In 1976 the worth is highest near day «DAYS[per_mm[1976].argmax()]», while the grain is growing. It falls to nothing when the crop is ripe.
# - In 1986 an early dose is worthless, because spring rain fills the soil anyway.
# - In 1987, a wet year, a dose is worthless on every day.
#
# ## Twice the water is not worth twice as much

# %%
doses, drought, worth = np.array([0, 10, 20, 40, 60, 80, 120, 160, 200]), mornings(1976), {}
figure, axis = plt.subplots(figsize=(8, 3.5))
for day, marker in {100: "o", 139: "s", 181: "^"}.items():
    worth[day] = {dose: dose_worth(*drought[day], dose) - WATER_PRICE * dose for dose in doses}
    axis.plot(doses, list(worth[day].values()), marker=marker, label=f"day {day}")
axis.axhline(0, color="black", linewidth=0.5)
axis.set(xlabel="single dose in 1976 (mm)", ylabel="worth less the cost of water (€/ha)")
axis.legend()
plt.show()

# %% tags=["claim"]
assert worth[139][80] > 2.5 * worth[139][40] > 0

# %% [markdown]
# Beyond what the soil can hold, more water drains away and only costs money. On day 100 the roots are shallow, so that point comes early.
#
# On day 139 the curve bends *upwards* at first: 80 mm earns «worth[139][80] / worth[139][40]:.1f» times what 40 mm does. So a single worth per millimetre cannot describe a field. If we handed out water in small steps, each to the field where it pays best, we could miss the best plan. That is why a field places a bid for each of several doses.

# %% [markdown]
# ## More exercises
#
# **Exercise 2.** Sand holds less water than the default soil. Grow the wet year 1987 with `simulate_field(..., soil=sand)`. How many t/ha does irrigation add?

# %%
sand = dhmara_gym.Soil(air_dry=0.02, wilting_point=0.06, field_capacity=0.17, max_root_depth=0.7)
# solution
dry, wet = (dhmara_gym.simulate_field(1987, water, soil=sand) for water in ("none", "field-capacity"))
added = wet.yield_t_ha - dry.yield_t_ha
# end
check.number("sand", added)

# %% tags=["answer"]
print(f"{added:.2f} t/ha: sand stores too little to bridge the dry spells of even a wet year")

# %% [markdown]
# **Exercise 3.** A farmer does not know in advance what kind of year it will be. Average `per_mm` over the years, and find the best day for a dose. In how many of the years would a dose on that day have paid for its water?

# %%
# solution
table = np.array(list(per_mm.values()))
best = table.mean(axis=0).argmax()
paid = (table[:, best] > WATER_PRICE).sum()
# end
check.number("paying years", paid)

# %% tags=["answer"]
print(
    f"day {DAYS[best]} is best on average, and still lost money in {len(table) - paid} of {len(table)} years"
)

# %% [markdown]
# Since the weather is unknown, the best that a farmer can do is to maximise the *expected* profit. That is the subject of lesson 2.
