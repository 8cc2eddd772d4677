"""This module records a season day by day, for its work schedule and its figure."""

import csv
import datetime
from pathlib import Path
from typing import Any

import numpy as np

from dhmara_gym import FarmEnv, FieldBatch, View
from dhmara_gym.allocation.plan import Visit
from dhmara_gym.render.frame import Pooling, date_of
from dhmara_gym.support.files import atomic_path, spreadsheet_text

MAX_ROWS = 400  # of moisture; a larger farm's fields are pooled


class SeasonRecord:
    """A record gains an entry in each list every day, if its `watch` is passed to `play_season`.

    Attributes:
        visits: The day's visits, with amounts as volumes.
        moisture: The morning's moisture in each group of fields; NaN once all of the group are ripe.
        rain: The day's rain in mm, averaged over the fields.
        rewards: The day's reward.
        busiest: The day with the most visits, counted from 0, and the fields that morning. Of several
            such days, it is the one on which the growing crops had developed furthest.
        year: The season's year, which is known once the season is over.
    """

    def __init__(self, env: FarmEnv) -> None:
        self._env, self.farm, self.year = env, env.farm, 0
        self.pooling = Pooling(env.farm.area, MAX_ROWS)
        self.visits: list[list[Visit]] = []
        self.moisture: list[np.ndarray] = []
        self.rain: list[float] = []
        self.rewards: list[float] = []
        self.busiest: tuple[int, FieldBatch] | None = None
        self._busiest_rank = -1, 0.0

    def watch(self, view: View, reward: float, info: dict[str, Any]) -> None:
        """Note the day that has just been played."""
        growing = self.pooling.any(view.fields.active)
        self.moisture.append(np.where(growing, self.pooling.mean(view.fields.moisture), np.nan))
        self.visits.append(self._env.schedule())
        rank = len(self.visits[-1]), float(view.fields.development @ view.fields.active)
        if rank > self._busiest_rank:
            self._busiest_rank = rank
            self.busiest = len(self.visits) - 1, self.farm.fields(view.fields.state.copy(), view.day)
        self.rain.append(float(info["rain"].mean()))
        self.rewards.append(reward)
        self.year = info.get("year", 0)

    @property
    def dates(self) -> list[datetime.date]:
        """This list has the dates of the days that were played."""
        return [date_of(self.farm, self.year, day + 1) for day in range(len(self.visits))]

    def write_schedule(self, path: str | Path) -> None:
        """Write a CSV row for each visit. Slots count from 1.

        `amount` is a volume of the first resource: for water, mm·ha. Further resources get columns
        of their own.
        """
        farm = self.farm
        further = [f"amount_{name}" for name in farm.resource_names[1:]]
        with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["date", "slot", "machine", "field", "amount", *further])
            for date, visits in zip(self.dates, self.visits, strict=True):
                for slot, machine, client, amount in visits:
                    names = map(spreadsheet_text, (farm.machine_names[machine], farm.field_names[client]))
                    writer.writerow([date, slot + 1, *names, *(f"{part:.12g}" for part in amount)])
