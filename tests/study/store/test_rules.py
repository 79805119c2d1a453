"""The folder's rules, as invariants over random sequences of downloads, runs, renames, deletions and kills."""

import contextlib
import shutil
import warnings
from functools import cache

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import gpudecon as gd
from tests.support.studies import as_if_large, assert_same, killed_after

SYMBOLS, DATES, N_TICKS = ("A", "M"), ("2024-01-02", "2024-01-03"), 400
OPTIONS = {"backend": "numpy", "measures": "none", "progress": False, "covariance": True, "market": "M"}
SPOILT = {
    "frozen": lambda trades: trades.with_columns(price=pl.col("price").first()),
    "split": lambda trades: trades.with_columns(pl.col("price") / (1 + (pl.col("time").dt.hour() >= 13))),
    "thinned": lambda trades: trades[::3],
    "another instrument": lambda trades: trades.with_columns(pl.col("price") * 3),
}


@cache
def quotes(symbol, date):
    rng = np.random.default_rng([SYMBOLS.index(symbol), DATES.index(date)])
    times = np.datetime64(f"{date}T09:30", "ms") + np.sort(rng.choice(23_399, N_TICKS, replace=False)).astype("m8[s]")
    mid = (100 * np.exp(rng.normal(0, 5e-4, N_TICKS).cumsum())).round(2)
    return pl.DataFrame({"symbol": symbol, "time": times, "bid": (mid - 0.05).round(2), "ask": (mid + 0.05).round(2)})


@cache
def trades(symbol, date, edition):
    """The editions differ in the side of each trade."""
    book = quotes(symbol, date)
    price = np.where(np.random.default_rng(edition).random(N_TICKS) < 0.5, book["bid"], book["ask"])
    return book.select("symbol", pl.col("time") + pl.duration(milliseconds=5), price=price)


def figures(rows, column):
    return set(rows.select("symbol", "date", column).drop_nulls().rows()) if column in rows.columns else set()


class User:
    def __init__(self, folder, seed):
        self.folder, self.out, self.rng = folder, folder / "out", np.random.default_rng(seed)
        self.count, self.unread = 0, set()
        self.seen = {name: set() for name in ("realized_variance", "effective_spread", "beta", "correlation")}
        self.before = None
        for kind in ("trades", "quotes"):
            (folder / kind).mkdir()

    def pick(self, choices):
        choices = sorted(choices, key=str)
        return choices[self.rng.integers(len(choices))]

    def write(self, kind, frames, anew=False):
        self.count += 1
        path = self.folder / kind / ("latest.csv" if self.rng.random() < 0.3 and not anew else f"{self.count}.csv")
        pl.concat(frames).write_csv(path)
        return path

    def some_days(self):
        return self.pick([[(symbol, date) for symbol in SYMBOLS] for date in DATES] + [[("M", date) for date in DATES]])

    def download(self, anew=False):
        return self.write("trades", [trades(*key, self.count) for key in self.some_days()], anew)

    def a_file(self):
        return self.pick(list((self.folder / "trades").iterdir()) or [self.download()])

    # The steps

    def correct(self):
        self.run(self.download())

    def spoil(self):
        spoil = SPOILT[self.pick(SPOILT)]
        self.run(self.write("trades", [spoil(trades(*key, self.count)) for key in self.some_days()]))

    def give_again(self):
        self.run(self.a_file())

    def add_quotes(self):
        edit = self.pick([lambda book: book, lambda book: book[:-2], lambda book: book[::5]])
        self.run(self.a_file(), quotes=self.write("quotes", [edit(quotes(*key)) for key in self.some_days()]))

    def rename(self):
        self.count += 1
        old = self.a_file()
        new = old.rename(old.with_name(f"moved{self.count}.csv"))
        self.unread = {new if path == old else path for path in self.unread}
        self.run(new)

    def delete(self):
        for path in [self.a_file(), *(self.folder / "quotes").iterdir()]:
            if path not in self.unread:
                path.unlink()
        self.run(self.download())

    def overwrite(self):
        with contextlib.suppress(gd.GpudeconError):  # a file without the market, or without a sound day
            self.run(self.download(), overwrite=True)

    def kill(self):
        path, overwrite = self.download(anew=True), bool(self.rng.random() < 0.3)
        with killed_after(int(self.rng.integers(1, 30))) as kills:
            gd.analyze(path, out=self.out, overwrite=overwrite, **OPTIONS)
        if str(path) in gd.load_results(self.out).manifest["unfinished"]:
            self.unread.add(path)
        if overwrite:
            self.before = None
            self.run(path, overwrite=bool(kills))
        else:
            self.run(self.download(anew=True))

    def run(self, path, overwrite=False, **more):
        results = gd.analyze(path, out=self.out, overwrite=overwrite, **OPTIONS, **more)
        self.unread = {each for each in self.unread if str(each) not in results.files["file"] and not overwrite}
        assert results.manifest["complete"] == (not self.unread)
        self.check_that_no_figure_is_lost(results)
        if self.before is not None and not overwrite:
            self.check_that_no_day_is_worse(results.summary)
        self.before = results.summary

    # The invariants

    def check_that_no_figure_is_lost(self, results):
        matrices = [*self.out.glob("covariance/*.parquet"), *self.out.glob("replaced/covariance/*.parquet")]
        of_dates = pl.concat(map(pl.read_parquet, matrices), how="diagonal")
        of_dates = of_dates.with_columns(pl.col("correlation").list.min())
        rows = pl.concat([results.summary, results.replaced()], how="diagonal")
        for name, seen in self.seen.items():
            kept = figures(of_dates if name in ("beta", "correlation") else rows, name)
            kept = {row for row in kept if not (name == "correlation" and row[-1] == 1)}  # a symbol alone on its date
            assert seen <= kept, name
            seen |= kept

    def check_that_no_day_is_worse(self, summary):
        now = summary.select("symbol", "date", pl.exclude("symbol", "date").name.suffix("_now"))
        both = self.before.filter(status="ok").join(now, ["symbol", "date"], "left")
        for day in both.iter_rows(named=True):
            assert day["status_now"] == "ok"
            assert day["ticks_used_now"] >= day["ticks_used"] / 2
            assert day["low_now"] == pytest.approx(day["low"], rel=0.05)
            if day.get("effective_spread") is not None and day["realized_variance"] == day["realized_variance_now"]:
                assert day.get("effective_spread_now") is not None


@pytest.mark.filterwarnings("ignore::gpudecon.GpudeconWarning")
@pytest.mark.parametrize("seed", range(8))
def test_no_sequence_of_steps_breaks_a_rule(tmp_path, seed, monkeypatch):
    if seed % 3 == 0:
        as_if_large(monkeypatch)
    user = User(tmp_path, seed)
    everything = [(symbol, date) for symbol in SYMBOLS for date in DATES]
    first = user.write("trades", [trades(*key, 0) for key in everything])
    user.run(first, quotes=user.write("quotes", [quotes(*key) for key in everything]))
    steps = ["correct", "spoil", "give_again", "add_quotes", "rename", "delete", "overwrite", "kill", "kill"]
    for _ in range(10):
        getattr(user, user.pick(steps))()


@pytest.mark.parametrize(("overwrite", "stride"), [(False, 2), (True, 5)])
def test_a_kill_at_any_write_gives_the_result_of_one_clean_run(tmp_path, overwrite, stride):
    """The run corrects a day that has spreads and a beta, and adds others. A `stride` of 1 tries every write."""
    old, new, books = (tmp_path / name for name in ("old.csv", "new.csv", "quotes.csv"))
    pl.concat(trades(symbol, DATES[0], 0) for symbol in SYMBOLS).write_csv(old)
    pl.concat(trades(symbol, date, symbol == "A") for symbol in SYMBOLS for date in DATES).write_csv(new)
    pl.concat(quotes(symbol, date) for symbol in SYMBOLS for date in DATES).write_csv(books)
    with warnings.catch_warnings(action="ignore"):
        first = gd.analyze(old, out=tmp_path / "first", quotes=books, **OPTIONS).summary
        right = gd.analyze(new, quotes=books, **OPTIONS)
        for writes in range(0, 200, stride):
            out = shutil.copytree(tmp_path / "first", tmp_path / str(writes))
            with killed_after(writes) as kills:
                gd.analyze(new, out=out, quotes=books, overwrite=overwrite, **OPTIONS)
            if not kills:
                break
            assert gd.load_results(out).summary.height >= 2
            results = gd.analyze(new, out=out, quotes=books, overwrite=overwrite, **OPTIONS)
            assert_same(results, right)
            assert_frame_equal(results.replaced().filter(symbol="A")[first.columns], first.filter(symbol="A"))
    assert 10 < writes < 190
