"""This module loads the records that ship with the package. `data/README.md` gives origin and credit."""

import functools
from importlib import resources

import numpy as np

from dhmara_gym.errors import InputError, unknown
from dhmara_gym.weather.record import TABLE_VERSION, WeatherRecord, wageningen

OTHERS = {"champion": "Champion", "iowa": "Iowa", "cordoba": "Córdoba", "tunis": "Tunis"}
STATIONS = ("wageningen", *OTHERS)
#: The whole years. Champion's 1982 is left out: it has months of constant temperatures.
YEARS = {
    "champion": range(1983, 2019),
    "iowa": range(1990, 2021),
    "cordoba": range(1991, 2022),
    "tunis": range(1979, 2002),
}
#: The years were ranked by rainfed yield and dealt to training, test, test, training and so on.
TEST_YEARS = {
    "champion": "1985 1989 1991 1993 1995 1996 1997 1998 1999 2000 2001 2002 2004 2006 2008 2014 2016 2017",
    "iowa": "1991 1992 1994 1996 1997 1998 1999 2003 2005 2007 2009 2011 2015 2016 2017 2019",
    "cordoba": "1992 1999 2001 2002 2003 2004 2006 2007 2008 2009 2010 2011 2012 2016 2018 2021",
    "tunis": "1979 1982 1986 1988 1989 1990 1992 1993 1994 1995 1998 2001",
}


def usual_split(name: str) -> dict[str, tuple[int, ...]]:
    """Return a station's `train_years` and `test_years`. Wageningen's are in the scenario files."""
    test = tuple(map(int, TEST_YEARS[name].split()))
    return {"train_years": tuple(year for year in YEARS[name] if year not in test), "test_years": test}


def station(name: str) -> WeatherRecord:
    """Load the weather record of a station that ships with the package.

    Args:
        name: One of "wageningen", "champion", "iowa", "cordoba" and "tunis".

    Returns:
        The station's daily record. Its values are read-only.

    Example:
        >>> station("cordoba").name
        'Córdoba'
    """
    if name not in STATIONS:
        raise unknown("station", name, STATIONS)
    return _stored(name) if name in OTHERS else wageningen()


def is_shipped(record: WeatherRecord) -> bool:
    """Return whether a record is a station's, and not a user's."""
    return any(record is station(name) for name in STATIONS if OTHERS.get(name, "Wageningen") == record.name)


@functools.cache
def _stored(name: str) -> WeatherRecord:
    with (resources.files(__package__) / "data" / f"{name}.npz").open("rb") as file, np.load(file) as table:
        if table["version"] != TABLE_VERSION:
            raise InputError(f"{name}.npz: has version {table['version']}, not {TABLE_VERSION}; reinstall")
        values = table["values"].astype(float)
        values.flags.writeable = False
        first_day, notes = table["first_day"].item(), tuple(table["notes"].tolist())
        return WeatherRecord(OTHERS[name], first_day, values, notes, latitude=float(table["latitude"]))
