"""This module turns frames into the output of a render mode. It imports matplotlib only to draw."""

from typing import TYPE_CHECKING, Any

from dhmara_gym.render.frame import Frame

MOST_ROWS = 40

if TYPE_CHECKING:
    from dhmara_gym.render.picture import Picture
    from dhmara_gym.render.window import Window


class Viewer:
    """A viewer shows one farm in one render mode. A copy or a pickle omits its figure and window."""

    def __init__(self, mode: str | None, fps: int) -> None:
        self.mode, self.fps = mode, fps
        self._picture: Picture | None = None
        self._window: Window | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Viewer, (self.mode, self.fps)

    def show(self, frame: Frame) -> Any:
        """Show a frame. The result is text for "ansi", an array for "rgb_array", and None for "human"."""
        if self.mode == "ansi":
            return as_text(frame)
        if self.mode == "rgb_array":
            return self._draw(frame)
        if self._window is None:
            from dhmara_gym.render.window import Window

            self._window = Window("dhmara-gym", self.fps)
        if self._window.is_open:
            self._window.show(self._draw(frame))
        return None

    def close(self) -> None:
        """Release the figure and close the window."""
        if self._window is not None:
            self._window.close()
        self._picture = self._window = None

    def _draw(self, frame: Frame) -> Any:
        if self._picture is None:
            from dhmara_gym.render.picture import Picture

            self._picture = Picture(frame.farm)
        return self._picture.draw(frame)


def as_text(frame: Frame) -> str:
    """Return a heading and a line for each field. A large farm shows its visited and driest fields."""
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
    yields, sold = farm.clients.yields(fields.state), farm.clients.main_product
    crops = farm.field_crops or [farm.product_names[product] for product in sold]
    mixed = len(set(crops)) > 1
    product = "yield" if mixed else farm.product_names[sold[0]]
    crop_width = max(len("crop"), *(len(crops[j]) for j in shown))
    crop_column = f"{{:{crop_width}}}  " if mixed else ""
    lines = [
        f"{farm.name}  {frame.date}  day {frame.day}  rain {rain:.1f} mm  profit {frame.profit:,.0f}",
        f"{'field':{width}}  {crop_column.format('crop')}{'moisture':10}  grown  {product:>6.6}  visits",
    ]
    for j in shown:
        bar = "#" * round(10 * min(max(fields.moisture[j], 0), 1))
        growth = f"{min(fields.development[j], 1):5.0%}  {yields[j]:6.2f}"
        field = f"{farm.field_names[j]:{width}}  {crop_column.format(crops[j])}"
        lines.append(f"{field}{bar:.<10}  {growth}  {'; '.join(visited.get(j, []))}".rstrip())
    if len(shown) < len(fields):
        lines.append(f"and {len(fields) - len(shown):,} more fields")
    return "".join("".join(c if c.isprintable() else " " for c in line) + "\n" for line in lines)
