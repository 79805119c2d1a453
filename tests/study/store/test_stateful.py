"""Random sequences of what users do to their files and their folder, against a model of what the folder must hold.

The model knows a day as versions, each of whole hours, of trades or of quotes, in one edition of the prices.
"""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest

import gpudecon as gd
from tests.support.studies import as_if_large, killed_after

DATES, HOURS, TICKS_AN_HOUR = 3, 4, 60
OPTIONS = {"backend": "numpy", "measures": "none", "progress": False}


class Version(NamedTuple):
    hours: int  # from the open
    edition: int
    quoted: bool

    @property
    def ticks(self):
        return self.hours * TICKS_AN_HOUR


@cache
def ticks(date, version):
    rng, count = np.random.default_rng([date, version.edition]), HOURS * TICKS_AN_HOUR
    times = np.datetime64("2024-01-01T10:00", "ms") + np.timedelta64(date, "D") + np.arange(count).astype("m8[m]")
    prices = np.exp(4 + 1e-3 * rng.standard_normal(count).cumsum()).round(4)
    return pl.DataFrame({"symbol": "A", "time": times, "price": prices}).head(version.ticks)


def figures(date, version):
    variance = np.sum(np.diff(np.log(ticks(date, version)["price"].to_numpy())) ** 2)
    return version.ticks, "quotes" if version.quoted else "trades", round(variance, 12)


def gives_way(stored, offered):
    if stored is None:
        return True
    return (stored.quoted or not offered.quoted) and offered.hours >= stored.hours


class User:
    def __init__(self, folder, seed):
        self.folder, self.out, self.rng = folder, folder / "out", np.random.default_rng(seed)
        self.files = {}  # name: {date: version}
        self.model = {}  # date: the version that is stored
        self.displaced = set()  # of dates and versions
        self.analysed = set()  # the names of files that have not changed since

    def pick(self, choices):
        choices = list(choices)
        return choices[self.rng.integers(len(choices))]

    def write(self, name, versions):
        self.files[name] = versions
        self.analysed.discard(name)
        frame = pl.concat(ticks(*item) for item in versions.items())
        if next(iter(versions.values())).quoted:
            frame = frame.select("symbol", "time", bid=pl.col("price") - 0.01, ask=pl.col("price") + 0.01)
        frame.write_csv(self.folder / name)
        return name

    def add(self):
        dates = sorted(self.rng.choice(DATES, self.rng.integers(1, DATES + 1), replace=False).tolist())
        version = Version(self.pick([2, HOURS, HOURS]), 0, bool(self.rng.random() < 0.25))
        return self.write(self.pick(["latest.csv", "b.csv", "c.csv"]), dict.fromkeys(dates, version))

    def cut(self):
        name = self.pick(self.files)
        *whole, (date, last) = list(self.files[name].items())[: self.rng.integers(1, DATES + 1)]
        return self.write(name, dict(whole) | {date: last._replace(hours=max(last.hours - 1, 1))})

    def correct(self):
        name = self.pick(self.files)
        corrected = {date: each._replace(edition=each.edition + 1) for date, each in self.files[name].items()}
        return self.write(self.pick([name, "corrected.csv"]), corrected)

    def rename(self):
        name, new = self.pick(self.files), f"moved{self.rng.integers(9)}.csv"
        (self.folder / name).rename(self.folder / new)
        self.files[new] = self.files.pop(name)
        self.analysed.discard(new)
        return new

    def delete(self):
        if len(self.files) > 1:
            (self.folder / (name := self.pick(self.files))).unlink()
            del self.files[name]
        return self.pick(self.files)

    def lose(self):
        name = self.pick(["files.parquet", "files.parquet", "summary.parquet", "manifest.json", "index.sqlite"])
        for path in self.out.glob(name):
            path.unlink()
        return self.pick(self.files)

    def stored(self):
        with warnings.catch_warnings(action="ignore"):
            summary = gd.load_results(self.out).summary
        rows = summary.select(pl.col("date").dt.day() - 1, "ticks_used", "prices", "realized_variance").rows()
        return {date: (used, prices, round(variance, 12)) for date, used, prices, variance in rows}

    def kill(self):
        """Each day is then as it was, or as the finished run leaves it."""
        name = self.pick([self.add, self.cut, self.correct])()
        before = self.stored()
        with killed_after(int(self.rng.integers(1, 20))):
            gd.analyze(self.folder / name, out=self.out, **OPTIONS)
        between = self.stored()
        self.analyze(name, killed=True)
        assert before.keys() <= between.keys()
        assert all(found in (before.get(date), self.stored()[date]) for date, found in between.items())
        return name

    def analyze(self, name, killed=False):
        with warnings.catch_warnings(record=True, action="always") as caught:
            results = gd.analyze(self.folder / name, out=self.out, **OPTIONS)
        said, before = [str(each.message) for each in caught], dict(self.model)
        for date, offered in self.files[name].items():
            stored = self.model.get(date)
            if offered != stored and (date, offered) in self.displaced:
                if name not in self.analysed and self.stored()[date] == figures(date, offered):  # it was changed back
                    self.displaced.add((date, stored))
                    self.model[date] = offered
            elif gives_way(stored, offered):
                self.displaced.add((date, stored if stored != offered else None))
                self.model[date] = offered
            elif stored.quoted == offered.quoted:
                assert any(f"2024-01-0{date + 1}: kept" in text and name in text for text in said)
        assert self.stored() == {date: figures(date, version) for date, version in self.model.items()}
        self.analysed.add(name)
        if not killed:
            assert results.tally["added"] == len(self.model) - len(before)
            assert sum(results.tally.values()) == len(self.model)

    def give_two_copies(self):
        """In a folder of its own: exact copies count once, and others are never blended."""
        name = self.pick(self.files)
        versions, step = self.files[name], int(self.rng.integers(2))
        copy = {date: each._replace(edition=each.edition + step) for date, each in versions.items()}
        self.write("copy.csv", copy)
        summary = gd.analyze([self.folder / name, self.folder / "copy.csv"], **OPTIONS).summary
        for date, row in zip(versions, summary.iter_rows(named=True), strict=True):
            found = row["ticks_read"], row["prices"], round(row["realized_variance"], 12)
            assert found in (figures(date, versions[date]), figures(date, copy[date]))
            assert ("suspect_prices" in row["flags"]) == (step == 1 and name != "copy.csv")
        return name


@pytest.mark.parametrize("seed", range(12))
def test_the_folder_follows_the_model(tmp_path, seed, monkeypatch):
    if seed % 2:
        as_if_large(monkeypatch)
    user = User(tmp_path, seed)
    user.analyze(user.add())
    habits = [user.add, user.add, user.cut, user.correct, user.rename, user.delete, user.lose, user.kill]
    for _ in range(14):
        user.analyze(user.pick([*habits, user.give_two_copies])())
