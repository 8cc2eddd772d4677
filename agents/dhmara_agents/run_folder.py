"""A training run's files. `run.json` is written last, so it always names a whole checkpoint."""

import csv
import io
import json
import shutil
from pathlib import Path
from typing import Any

from dhmara_gym import InputError
from dhmara_gym.storage import write_text

FORMAT, VERSION = "dhmara-run", 1


class RunFolder:
    """A new run, or an earlier one with the same `identity`, which it then continues."""

    def __init__(self, path: str | Path, identity: dict[str, Any]) -> None:
        self.path, self.identity = Path(path), identity
        self.history: list[dict[str, float]] = []
        if self.path.is_file():
            raise InputError(f"{path}: is a file; a training run needs a folder")
        if (self.path / "run.json").exists():
            self.history = self._earlier()
        elif self.path.is_dir() and any(self.path.iterdir()):
            raise InputError(f"{path}: is not empty and holds no training run; choose another folder")
        else:
            self.path.mkdir(parents=True, exist_ok=True)
            self._write()

    def checkpoint(self, rounds: int) -> Path:
        """The folder of the checkpoint after so many rounds."""
        return self.path / f"checkpoint-{rounds}"

    def commit(self, row: dict[str, float]) -> None:
        """Record a round whose checkpoint has been written, and drop the checkpoint before it."""
        self.history.append(row)
        table = io.StringIO()
        writer = csv.DictWriter(table, row)
        writer.writeheader()
        writer.writerows(self.history)
        write_text(self.path / "progress.csv", table.getvalue())
        self._write()
        shutil.rmtree(self.checkpoint(len(self.history) - 1), ignore_errors=True)

    def _write(self) -> None:
        content = {"format": FORMAT, "version": VERSION, "identity": self.identity, "history": self.history}
        write_text(self.path / "run.json", json.dumps(content, indent=1) + "\n")

    def _earlier(self) -> list[dict[str, float]]:
        file = self.path / "run.json"
        try:
            stored = json.loads(file.read_bytes())
            version, identity, history = stored["version"], dict(stored["identity"]), list(stored["history"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{file}: is damaged, or is not from a training run") from None
        if version != VERSION:
            raise InputError(f"{file}: has version {version!r}, and this release reads version {VERSION}")
        for key, value in identity.items():
            if value != self.identity.get(key):
                raise InputError(
                    f"{self.path}: holds a run with {key} = {value!r}, not {self.identity.get(key)!r}; "
                    "repeat its command to resume it, or choose another folder"
                )
        return history
