"""Four small published data sets."""

from importlib.resources import files

import pandas as pd

__all__ = ["bladder", "mice", "motor_claims", "titanic"]


def bladder() -> pd.DataFrame:
    """Bladder cancer among aluminium workers: `cases` in `person_years`, by `exposure` and `age` group.

    From Spinelli, Band, Svirchev and Gallagher (1991), as in table 5.15 of Spinelli (1994).

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import glmgof
    >>> glmgof.datasets.bladder().shape
    (44, 4)
    """
    return _read("bladder.csv")


def mice() -> pd.DataFrame:
    """Affected foetuses (`events`) in litters of `trials` mice, by treatment `group`.

    From Kupper and Haseman (1978), as in section 5.8.1 of Spinelli (1994).

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import glmgof
    >>> glmgof.datasets.mice().shape
    (20, 3)
    """
    return _read("mice.csv")


def motor_claims() -> pd.DataFrame:
    """Third-party motor insurance in Sweden in 1977, with a row for each cell of the tariff that had a claim.

    A cell is a class of yearly `distance` from 1 to 5, a `zone`, a no-claims `bonus` from 1 to 7 and a `make` of car.
    It has its policy-`years`, its number of `claims` and their total `payment` in kronor.

    Compiled by the Swedish Committee on the Analysis of Risk Premium in Motor Insurance, and published by Hallin and
    Ingenbleek (1983). The rows are those of `motorins` in the R package faraway.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import glmgof
    >>> glmgof.datasets.motor_claims().shape
    (1797, 7)
    """
    return _read("motor_claims.csv").astype({"zone": "category", "make": "category"})


def titanic() -> pd.DataFrame:
    """Whether each of the Titanic's 1,046 passengers of known age `survived`, by `sex`, `age` and class of `ticket`.

    From Harrell's titanic3, compiled by Thomas Cason from the Encyclopedia Titanica, as in the R package carData.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import glmgof
    >>> glmgof.datasets.titanic().shape
    (1046, 4)
    """
    return _read("titanic.csv")


def _read(name: str) -> pd.DataFrame:
    with files(__name__).joinpath(name).open() as file:
        return pd.read_csv(file)
