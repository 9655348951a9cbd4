"""A random table, written in a random dialect, is read back as it was."""

import csv
import gzip

import numpy as np
import pandas as pd
import pytest

from files.tables import NAN, assert_holds
from ivlib import read

WORDS = {
    "cp1252": ["Isère", "Côte-d'Or", "employée", "très élevé", "Besançon"],
    "cp1250": ["Łódź", "płaca", "wyższe", "Gdańsk", "mężczyzna"],
}
AWKWARD = ["yes, often", "no; never", 'a "big" firm', "first line\nthen 2 more\n\nand last", "x|y"]


def random_table(rng, words):
    n = rng.choice([2, 5, 40])
    kinds = {
        "count": lambda: rng.integers(-50, 10**6, n),
        "real": lambda: rng.normal(size=n) * 10.0 ** rng.integers(-8, 8),
        "gappy": lambda: np.where(np.arange(n) % 3 == 1, NAN, rng.integers(1, 10**6, n) / 4),
        "code": lambda: [f"{x:05}" for x in rng.integers(0, 9999, n)],
        "word": lambda: rng.choice(words, n),
        "answer": lambda: rng.choice(AWKWARD, n),
        "truth": lambda: rng.random(n) < 0.5,
    }
    chosen = rng.permutation(["count", "real", *rng.choice(list(kinds), rng.integers(5))])
    return pd.DataFrame(
        {f"{rng.choice(words)} {kind}{j}": kinds[kind]() for j, kind in enumerate(chosen)}
    )


def random_dialect(rng, table, page):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    end = pick("\n", "\r\n")
    body = table.to_csv(
        index=False,
        sep=pick(*",;\t|"),
        decimal=pick(*".,"),
        na_rep=pick("", "NA", ".", "#N/A", ":"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC),
        lineterminator=end,
    )
    content = pick("", f"A survey{end}{end}") + body + pick("", end, f"{end}Source: simulated{end}")
    return pick(bytes, gzip.compress)(content.encode(pick("utf-8", "utf-8-sig", "utf-16", page)))


@pytest.mark.parametrize("seed", range(100))
def test_round_trip(write, seed):
    rng = np.random.default_rng(seed)
    page = rng.choice(list(WORDS))
    table = random_table(rng, WORDS[page])
    assert_holds(read(write(random_dialect(rng, table, page))), table.to_dict("list"))
