"""Three small published data sets."""

from importlib.resources import files

import pandas as pd

__all__ = ["bladder", "mice", "titanic"]


def bladder() -> pd.DataFrame:
    """Bladder cancer among aluminium workers: `cases` in `person_years`, by `exposure` and `age` group.

    From Spinelli, Band, Svirchev and Gallagher (1991), as in table 5.15 of Spinelli (1994).
    """
    return _read("bladder.csv")


def mice() -> pd.DataFrame:
    """Affected foetuses (`events`) in litters of `trials` mice, by treatment `group`.

    From Kupper and Haseman (1978), as in section 5.8.1 of Spinelli (1994).
    """
    return _read("mice.csv")


def titanic() -> pd.DataFrame:
    """Whether each of the Titanic's 1,046 passengers of known age `survived`, by `sex`, `age` and class of `ticket`.

    From Harrell's titanic3, compiled by Thomas Cason from the Encyclopedia Titanica, as in the R package carData.
    """
    return _read("titanic.csv")


def _read(name: str) -> pd.DataFrame:
    with files(__name__).joinpath(name).open() as file:
        return pd.read_csv(file)
