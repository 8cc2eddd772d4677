"""Print the table of base policy × forecast: profit over `multibid`, with its 95% interval.

python scripts/base_policy_table.py [SCENARIO [SEASONS]]
"""

import sys

from dhmara_baselines import compare
from dhmara_baselines.reports.tables import percent_text
from dhmara_gym.simulation.base_policies import BASE_POLICIES

COLUMNS: dict[str, tuple[str, dict[str, object]]] = {
    "Point forecast": ("rollout", {"forecast": "point"}),
    "Sampled forecast": ("rollout", {}),
    "Real weather (hindsight)": ("hindsight", {"sweeps": 0}),
}

if __name__ == "__main__":
    scenario, seasons = (sys.argv[1:] or ["farm"])[0], int((sys.argv[2:] or ["200"])[0])
    cells = {f"{base} {column}": (base, *COLUMNS[column]) for base in BASE_POLICIES for column in COLUMNS}
    policies = {"multibid": "multibid"} | {label: name for label, (_, name, _) in cells.items()}
    options = {label: {"base_policy": base, **more} for label, (base, _, more) in cells.items()}
    result = compare(scenario, policies, seasons, options=options, solver="dp")
    print(f"| Base policy | {' | '.join(COLUMNS)} |\n|---|---|---|---|")
    for base in BASE_POLICIES:
        print(f"| `{base}` | {' | '.join(percent_text(result.difference(f'{base} {c}')) for c in COLUMNS)} |")
