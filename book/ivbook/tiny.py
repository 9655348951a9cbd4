"""The dataset that the chapters work with a pencil."""

from collections.abc import Mapping
from typing import Any

import pandas as pd


def pencil() -> pd.DataFrame:
    """Eight invented days at a fish market, with numbers chosen so that the sums come out round.

    ``x`` is the price and ``y`` the quantity sold. ``z1`` is 1 for a stormy sea and -1 for a calm
    one, ``z2`` is 1 for dear fuel and -1 for cheap fuel, and 0 is an ordinary day.
    """
    columns = {
        "z1": [1, 1, -1, -1, 0, 0, 0, 0],
        "z2": [0, 0, 0, 0, 1, 1, -1, -1],
        "x": [9, 8, 7, 2, 8, 5, 5, 4],
        "y": [6, 8, 14, 12, 4, 8, 16, 12],
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(1, 9, name="day"))


def worksheet(rows: Mapping[str, Any]) -> pd.DataFrame:
    """Series laid out as on paper: a row for each, a column for each day, and then their sums."""
    table = pd.DataFrame(dict(rows)).T
    table = table.assign(sum=table.sum(axis=1)).round(10) + 0  # adding 0 turns -0.0 into 0.0
    return table.astype(int) if (table % 1 == 0).all(axis=None) else table
