"""CABO files: one station and year each, with nine columns in a fixed order."""

import re
from pathlib import Path

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers.sizes import MAX_MEGABYTES, MAX_TITLE_ROWS, MAX_YEARS, check_limit
from dhmara_gym.weather.readers.table import Cell, Table, quoted

_YEAR_SUFFIX = re.compile(r"\.\d{3}")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_HEADER = ["station", "year", "doy", "IRRAD", "TMIN", "TMAX", "VAP", "WIND", "RAIN"]
_SITE = ("longitude", "latitude", "elevation", "AngstromA", "AngstromB")
_QUALITY_FLAGS = "-999"


def station_files(path: Path) -> list[Path]:
    """The files of the one station in a folder, or of the station that `folder/NL1` names."""
    folder = path if path.is_dir() else path.parent
    found = sorted(
        file
        for file in (folder.iterdir() if folder.is_dir() else ())
        if _station(file) and not file.name.startswith(".") and file.is_file()
    )
    if folder != path:
        found = [file for file in found if _station(file).lower() == path.name.lower()]
        if not found:
            raise InputError(f"{path}: no such file or folder")
    if not found:
        raise InputError(f"{path}: holds no CABO files (NL1.987) or DSSAT files (UFGA8701.WTH); name a file")
    stations = sorted({_station(file).lower(): _station(file) for file in found}.values())
    if len(stations) > 1:
        raise InputError(
            f"{path}: holds {len(stations)} stations, such as {stations[0]} and {stations[1]};"
            f" choose one with a path like {path / stations[0]}"
        )
    check_limit(str(path), len(found), MAX_YEARS, "files")
    check_limit(str(path), sum(file.stat().st_size for file in found) / 1e6, MAX_MEGABYTES, "MB")
    return found


def _station(file: Path) -> str:
    """The station of a yearly file, by its name; empty for any other file."""
    if file.suffix.lower() == ".wth":
        return file.stem[:4]
    return file.stem if _YEAR_SUFFIX.fullmatch(file.suffix) else ""


def resembles_cabo(path: Path, lines: list[str]) -> bool:
    """Whether text without column names has a CABO file's name, or its site line and first row."""
    lengths = [len(cells) for cells in map(_split, lines[:MAX_TITLE_ROWS]) if _starts_with_number(cells)]
    return bool(_YEAR_SUFFIX.fullmatch(path.suffix)) or lengths[:2] == [len(_SITE), len(_HEADER)]


def read_cabo(name: str, lines: list[str]) -> Table:
    """The table in a CABO file. Of two rows for one day the later counts, as in other CABO readers."""
    site: list[list[str]] = []
    days: dict[tuple[str, str], tuple[int, list[Cell]]] = {}
    repeats = 0
    for line, cells in enumerate(map(_split, lines), 1):
        if not _starts_with_number(cells) or cells[0].rstrip("0").rstrip(".,") == _QUALITY_FLAGS:
            continue
        if not site:
            site = _read_site(f"{name}, line {line}", cells)
        elif len(cells) == len(_HEADER):
            repeats += (cells[1], cells[2]) in days
            if (cells[1], cells[2]) not in days or not all(cell.startswith("-99") for cell in cells[3:]):
                days[cells[1], cells[2]] = line, list(cells)
        elif len(cells) != len(_SITE) or _read_site(f"{name}, line {line}", cells) != site:
            raise InputError(f"{name}, line {line}: has {len(cells)} values, not 9 ({', '.join(_HEADER)})")
    notes = (f"{Path(name).name} repeats {repeats} of its days; used the later rows",) if repeats else ()
    return Table(name, _HEADER, dict(days.values()), site, notes=notes, fixed_units=True)


def _read_site(place: str, cells: list[str]) -> list[list[str]]:
    """The site line as the title rows that any other table would have."""
    if len(cells) != len(_SITE) or not all(map(_NUMBER.fullmatch, cells)):
        raise InputError(
            f"{place}: expected the site's five numbers ({', '.join(_SITE)}) or a row of nine values"
            f" after them, not {quoted(' '.join(cells))}"
        )
    numbers = [float(cell.replace(",", ".")) for cell in cells]
    settings = [*zip(_SITE, numbers, strict=True), ("HasSunshine", min(numbers[-2:]) > 0)]
    return [[f"{key} = {value}"] for key, value in settings]


def _split(line: str) -> list[str]:
    """Cells between spaces, tabs or semicolons; between commas where those cannot be decimal commas."""
    cells = re.split(r"[*!#]", line, maxsplit=1)[0].replace(";", " ").replace('"', " ").split()
    if any(cell.count(",") > 1 for cell in cells) or all(cell.endswith(",") for cell in cells[:-1]):
        return " ".join(cells).replace(",", " ").split()
    return cells


def _starts_with_number(cells: list[str]) -> bool:
    """False for comments, titles and empty lines. Stations may have names, so the year also counts."""
    if len(cells) == len(_HEADER) and cells[1].isdigit() and cells[2].isdigit():
        return True
    return bool(cells and _NUMBER.fullmatch(cells[0]))
