"""The `ansi` render mode."""

from dhmara_gym.render.frame import Frame

MOST_ROWS = 40


def as_text(frame: Frame) -> str:
    """A heading and a line for each field. A large farm shows its visited and driest fields."""
    farm, fields = frame.farm, frame.fields
    visited: dict[int, list[str]] = {}
    for slot, machine, client, amount in frame.visits:
        dose = "+".join(f"{part:.3g}" for part in amount / farm.area[client])
        visited.setdefault(client, []).append(f"slot {slot + 1}: {farm.machine_names[machine]}, {dose}")
    shown = sorted(
        sorted(range(len(fields)), key=lambda j: (j not in visited, fields.moisture[j]))[:MOST_ROWS]
    )
    width = max(len("field"), *(len(farm.field_names[j]) for j in shown))
    rain = frame.rain[-1] if frame.day else 0.0
    lines = [
        f"{farm.name}  {frame.date}  day {frame.day}  rain {rain:.1f} mm  profit {frame.profit:,.0f}",
        f"{'field':{width}}  {'moisture':10}  grown  {farm.product_names[0]:>6.6}  visits",
    ]
    for j in shown:
        bar = "#" * round(10 * min(max(fields.moisture[j], 0), 1))
        growth = f"{min(fields.development[j], 1):5.0%}  {fields.products[j, 0]:6.2f}"
        lines.append(
            f"{farm.field_names[j]:{width}}  {bar:.<10}  {growth}  {'; '.join(visited.get(j, []))}".rstrip()
        )
    if len(shown) < len(fields):
        lines.append(f"and {len(fields) - len(shown):,} more fields")
    return "".join("".join(c if c.isprintable() else " " for c in line) + "\n" for line in lines)
