"""The HTML report: one file, with no script and nothing to fetch."""

import base64
import io
import math
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jinja2
import matplotlib
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpudecon.estimators._estimates import volatility_interval
from gpudecon.estimators._flags import FLAGS
from gpudecon.study._results import Results, mixture
from gpudecon.ticks.days._rules import MEANINGS

_MOST_SYMBOLS, _MOST_DAYS, _MOST_FILES = 4, 8000, 200


class _Picture(NamedTuple):
    caption: str
    address: str


def _picture(caption: str, draw: Callable[[Axes], object]) -> _Picture:
    figure, svg = Figure(figsize=(5.4, 3.5), layout="constrained"), io.BytesIO()
    # Text stays text, drawn in the browser's fonts, which cover every script.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "gpudecon"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(figure.subplots())
        figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return _Picture(caption, "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode())


def _symbol_pictures(results: Results, days: pl.DataFrame) -> list[_Picture]:
    symbol, pictures = days["symbol"][0], []
    if days.height > 1:
        captions = {
            "volatility": "The efficient price's volatility, day by day.",
            "noise": "The size of the noise, day by day.",
            "densities": "The noise's density on several days.",
            "heatmap": "Every day's density. A blank day is one on which no noise was seen.",
        }
        pictures = [_picture(text, partial(results.plot, kind=kind, symbol=symbol)) for kind, text in captions.items()]
    day = results.day(symbol, days.sort("ticks_used")["date"][-1])
    return [
        *pictures,
        _picture("The noise's density on the busiest day." if pictures else "The noise's density.", day.plot),
        _picture("The same on a log scale, which shows the tails.", partial(day.plot, log=True)),
        _picture("The characteristic function; the data are used up to the cut-off.", day.plot_cf),
        _picture(
            "Realized variance holds noise at fine sampling, and should settle near the estimate.", day.plot_signature
        ),
    ]


def _row(day: dict[str, Any], days_per_year: float) -> tuple[str, ...]:
    def shown(value: float | None, pattern: str) -> str:
        return "" if value is None else format(value, pattern)

    interval, variance = "", day["noise_variance"]
    if day["status"] == "ok":
        ends = volatility_interval(day["integrated_volatility"], day["integrated_volatility_stderr"])
        interval = " to ".join(f"{math.sqrt(days_per_year * max(end, 0)):.1%}" for end in ends)
    return (
        day["symbol"],
        str(day["date"]),
        day["status"],
        shown(day["ticks_used"], ","),
        shown(day["integrated_volatility"], ".3e"),
        shown(day["annualized_volatility"], ".1%"),
        interval,
        shown(1e4 * math.sqrt(variance) if variance and variance > 0 else None, ".2f"),
        shown(day["noise_kurtosis"], ".1f"),
        shown(day["noise_share"], ".0%"),
        day["flags"].replace(";", ", ") if day["status"] == "ok" else day["flags"],
    )


def render(results: Results) -> str:
    summary, settings = results.summary, results.manifest["settings"]
    ok = summary.filter(pl.col("status") == "ok")
    ranked = (
        ok.group_by("symbol").agg(pl.col("ticks_used").sum()).sort("ticks_used", "symbol", descending=[True, False])
    )
    listed = summary.sort(pl.col("status") == "too_few_ticks", maintain_order=True).head(_MOST_DAYS)
    kinds = [name for name in results.files.columns if name.endswith(("layout", "_column", "tz", "session"))]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gpudecon.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["count"] = "{:,}".format
    return environment.get_template("report.html").render(
        manifest=results.manifest,
        settings={name: value for name, value in settings.items() if value is not None},
        summary=summary,
        n_symbols=summary["symbol"].n_unique(),
        n_estimated_symbols=ranked.height,
        statuses=Counter(summary["status"]).most_common(),
        overview=_picture("Noise against volatility.", partial(results.plot, kind="symbols"))
        if ranked.height > 1
        else None,
        sections=[
            (name, _symbol_pictures(results, ok.filter(pl.col("symbol") == name)))
            for name in ranked["symbol"][:_MOST_SYMBOLS]
        ],
        rows=[_row(day, settings["days_per_year"]) for day in listed.iter_rows(named=True)],
        cleaning=[(meaning, results.cleaning[name].sum()) for name, meaning in MEANINGS.items()],
        recognised=results.files.drop_nulls("layout")
        .group_by(kinds, maintain_order=True)
        .len()
        .head(_MOST_FILES)
        .rows(),
        problems=[
            *results.errors,
            *results.manifest.get("notes", ()),
            *mixture(summary),
            *(f"{file}: {text}" for file, text in results.files.drop_nulls("warning")["file", "warning"].rows()),
        ],
        most_problems=_MOST_FILES,
        flags=[(flag, ok["flags"].str.contains(flag).sum(), meaning) for flag, meaning in FLAGS.items()],
    )
