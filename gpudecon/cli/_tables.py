"""Prints frames as tables, CSV or JSON."""

import itertools
import sys
from collections.abc import Sequence

import polars as pl

from gpudecon._spreadsheets import as_csv
from gpudecon.cli._printing import print_table, printable, say
from gpudecon.results._results import Results
from gpudecon.ticks._telling import what_was_read, why_chosen

_FEW_DAYS, _MANY_THIN, _MOST_PRINTED = 3, 20, 1000
_IF_ASKED = ("beta", "effective_spread")
_COMPACT = {
    "symbol": "symbol",
    "date": "date",
    "status": "status",
    "ticks_used": "ticks\nused",
    "realized_variance": "realized\nvariance",
    "integrated_volatility": "integrated\nvolatility",
    "integrated_volatility_stderr": "standard\nerror",
    "annualized_volatility": "annualized\nvolatility",
    "noise_variance": "noise\nvariance",
    "noise_share": "noise\nshare",
    "jump_count": "jumps",
    "flags": "flags",
}


def _cell(value: object, digits: int) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}f}" if 0.01 <= abs(value) < 1000 or not value else f"{value:.{digits}e}"
    return "" if value is None else str(value)


def print_frame(frame: pl.DataFrame, form: str) -> None:
    if form == "table":
        headings = ["\n".join(map(printable, name.split("\n"))) for name in frame.columns]
        right = [index for index, kind in enumerate(frame.dtypes) if kind.is_numeric()]
        print_table(headings, [[_cell(value, 3) for value in row] for row in frame.iter_rows()], right)
    else:
        sys.stdout.write(as_csv(frame) if form == "csv" else frame.write_json() + "\n")


def print_summary(results: Results, form: str) -> None:
    """CSV and JSON have every row, and are printed a batch at a time."""
    batches = results._overview.summary_batches()
    if form == "csv":
        sys.stdout.writelines(as_csv(rows, header=not number) for number, rows in enumerate(batches))
    elif form == "json":
        texts = (rows.write_json()[1:-1] for rows in batches if rows.height)
        sys.stdout.writelines(
            itertools.chain("[", ("," * (number > 0) + text for number, text in enumerate(texts)), "]\n")
        )
    elif results.folder and (days := results._overview.n_days()) > _MOST_PRINTED:
        _print_days(next(batches).head(_MANY_THIN), results._overview.variance_measures())
        print(f"... and {days - _MANY_THIN:,} more days, which --format csv lists.")
    else:
        _print_days(results.summary, results._overview.variance_measures())


def _print_days(summary: pl.DataFrame, measures: Sequence[str]) -> None:
    """A table of a few days has every field. One of many has the main ones."""
    thin = summary["status"] == "too_few_ticks"
    if 0 < summary.height <= _FEW_DAYS:
        rows = [[column.name, *(_cell(value, 9) or "-" for value in column)] for column in summary]
        print_table([printable(cell) for cell in rows[0]], rows[1:])
    else:
        shown = summary.filter(~thin) if thin.sum() > _MANY_THIN else summary
        asked = {name: name.replace("_", "\n") for name in (*measures, *_IF_ASKED) if name in summary.columns}
        headings = {name: heading for name, heading in (_COMPACT | asked).items() if name != "flags"}
        print_frame(
            shown.select(*(pl.col(name).alias(heading) for name, heading in headings.items()), "flags"), "table"
        )
        if shown.height < summary.height:
            print(f"... and {thin.sum():,} days with too_few_ticks, which --format csv lists.")


def say_what_was_read(files: pl.DataFrame, cleaning: pl.DataFrame, reasons: pl.DataFrame | None = None) -> None:
    for line in (*what_was_read(files, cleaning), *(() if reasons is None else why_chosen(reasons))):
        say(line)
