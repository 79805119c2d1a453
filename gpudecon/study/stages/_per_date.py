"""Work on all the symbols of one date, from their rows of the table of days: the covariance matrix, and betas."""

import hashlib
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from gpudecon._support._errors import BackendWarning, DeviceLostError
from gpudecon._support._settings import Settings
from gpudecon.backends._select import cpu_backend, get_backend
from gpudecon.estimators.core._flags import ESTIMATED
from gpudecon.estimators.cross import _betas, _date
from gpudecon.estimators.cross._date import Date, Matrix
from gpudecon.estimators.cross._panel import Asset
from gpudecon.estimators.cross._result import RealizedCovariance, SymbolFlags
from gpudecon.estimators.cross.constants import MOST_ASSETS
from gpudecon.hooks import Covariance
from gpudecon.hooks._registry import resolve
from gpudecon.results._schema import BETAS, KEPT_TICKS

ESTIMATOR = "overlap"
IDENTITY = ("symbol", "date", "fingerprint", "run")  # of a day's record
_FIGURES = ("ticks_used", "integrated_volatility", "integrated_volatility_stderr", "realized_variance")
NEEDED = (*IDENTITY, "status", "suspicion", *_FIGURES, *KEPT_TICKS)
SCHEMA = pl.Schema(
    {"symbol": pl.String(), "date": pl.Date(), "digest": pl.String(), "backend": pl.String(), "flags": pl.String()}
    | dict.fromkeys(("clock_offset", "variance", "diagonal", "diagonal_stderr"), pl.Float64())
    | dict(BETAS)
    | dict.fromkeys(("correlation", "correlation_stderr"), pl.List(pl.Float64))
)


def digest(days: pl.DataFrame) -> str:
    """A hash of a date's records, which changes when the date gains, loses or renews a day."""
    return hashlib.blake2b(days.select(IDENTITY).sort("symbol").write_csv().encode(), digest_size=8).hexdigest()


def assets(days: pl.DataFrame) -> list[Asset]:
    """The asset of each of a date's rows, with its kept ticks, in the order of the symbols."""
    gaps, prices = (_each_list(days[name]) for name in KEPT_TICKS)
    facts = days.select("symbol", "status", "suspicion", *(pl.col(name).fill_null(np.nan) for name in _FIGURES))
    of_rows = []
    for row, (symbol, status, suspicion, n, volatility, stderr, realized) in enumerate(facts.iter_rows()):
        if status in ESTIMATED and not len(prices[row]):  # its figures were recovered from the summary
            status = "failed"
            volatility = np.nan
        flags = ("negative_estimate",) * (volatility <= 0) if status in ESTIMATED else (status,)
        ticks = gaps[row].cumsum(), np.log(prices[row]), int(n) if status in ESTIMATED else 0
        of_rows.append(
            Asset(symbol, *ticks, volatility, stderr, realized, ("suspect_prices",) * bool(suspicion) + flags)
        )
    return sorted(of_rows, key=lambda asset: asset.symbol)


def _each_list(column: pl.Series) -> list[Any]:
    """Each row of a list column, as a NumPy view. Taking them from Polars singly would cost as much as the matrix."""
    views = []
    for chunk in column.get_chunks():
        values = pl.Series(chunk.to_arrow().flatten()).to_numpy()
        views += np.split(values, chunk.list.len().fill_null(0).cum_sum().to_list())[:-1]
    return views


def estimate(days: pl.DataFrame, settings: Settings, backend: str) -> list[pl.DataFrame]:
    """The date's table, with a row for each of its `days`, in the order of the symbols.

    Only symbols with an estimate have a row of correlations, and a place in the others' rows. If they are too many for
    a matrix, none has.
    """
    chosen = get_backend(backend)
    symbols = sorted(days["symbol"])
    all_assets = assets(days)
    usable = pl.Series([asset.usable for asset in all_assets], dtype=pl.Boolean)
    with chosen.activate():
        date = Date(all_assets, resolve(Covariance, ESTIMATOR), chosen)
        columns = _of_market(date, symbols, settings.market) if settings.market else {}
        if settings.covariance and 0 < usable.sum() <= MOST_ASSETS:
            matrix = date.matrix(of_usable_only=True)
            places = pl.select(pl.when(usable).then(usable.cum_sum() - 1)).to_series()
            for name in ("correlation", "correlation_stderr"):
                rows = pl.Series(getattr(matrix, name))
                columns[name] = rows if usable.all() else rows.gather(places)
    columns |= {"symbol": symbols, "date": days["date"], "digest": digest(days), "backend": chosen.name}
    columns |= {"flags": [";".join(flags) for flags in date.flags], "clock_offset": date.clock_offset}
    columns |= {"variance": date.variance, "diagonal": date.diagonal.variance, "diagonal_stderr": date.diagonal.stderr}
    table = pl.DataFrame(dict.fromkeys(SCHEMA) | columns).cast(SCHEMA)
    return [table.with_columns(pl.col(pl.Float64).fill_nan(None))]


def why_no_matrix(table: pl.DataFrame, settings: Settings) -> str | None:
    """The note for a date's `table`, if a matrix was wanted and the date has too many symbols for one."""
    too_wide = settings.covariance and (table["variance"] > 0).sum() > MOST_ASSETS
    return _date.too_many(table["date"][0]) if too_wide else None


def _within_limit(all_assets: list[Asset], day: object) -> list[Asset]:
    """The assets of a matrix. Those without an estimate keep their empty rows, unless that passes the limit."""
    usable = [asset for asset in all_assets if asset.usable]
    _date.check_count(len(usable), day)
    return all_assets if len(all_assets) <= MOST_ASSETS else usable


def _of_market(date: Date, symbols: list[str], market: str) -> dict[str, object]:
    """The columns of betas on the `market`. Each beta carries its own asset's flags and the market's."""
    if market not in symbols or not date.variance[place := symbols.index(market)] > 0:
        return {"market_flags": "no_market"}
    correlation, stderr = date.with_market(place)
    return {
        "beta": _betas.betas(correlation, date.diagonal, place),
        "beta_stderr": _betas.beta_stderrs(correlation, stderr, date.diagonal, place),
        "market_correlation": correlation,
        "market_flags": [";".join(dict.fromkeys(flags + date.flags[place])) for flags in date.flags],
    }


def estimated(
    days: pl.DataFrame, estimator: Covariance, conditioned: bool, backend: str, else_on_cpu: bool = False
) -> RealizedCovariance:
    """The covariance of one date's rows. With `else_on_cpu`, a GPU that fails gives way to the CPU."""
    chosen = get_backend(backend)
    day = days["date"][0]
    all_assets = _within_limit(assets(days), day)
    del days  # a market's ticks are held once, if the caller has let them go

    def work() -> tuple[Date, Matrix]:
        with chosen.activate():
            date = Date(all_assets, estimator, chosen)
            return date, date.matrix(conditioned)

    try:
        date, matrix = chosen.apart(work)
    except DeviceLostError as error:
        if not else_on_cpu:
            raise
        warnings.warn(f"{error} Going on with the CPU.", BackendWarning, stacklevel=3)
        chosen = cpu_backend()
        date, matrix = work()
    about = {"date": day, "estimator": estimator.name, "conditioned": conditioned, "backend": chosen.name}
    about["_diagonal"] = date.diagonal
    return _result(all_assets, matrix, date.flags, date.clock_offset.tolist(), about)


def stored(days: pl.DataFrame, table: pl.DataFrame) -> RealizedCovariance:
    """The covariance of one date's rows, rebuilt from the `table` that `estimate` made of them."""
    all_assets = _within_limit(assets(days), days["date"][0])
    table = table.filter(pl.col("symbol").is_in([asset.symbol for asset in all_assets]))
    used = np.flatnonzero(table["correlation"].is_not_null())
    variances = np.array([(asset.volatility, asset.volatility_stderr) for asset in all_assets]).T
    rows = (table[name].drop_nulls().list.to_array(len(used)).to_numpy() for name in Matrix._fields[2:])
    squares = (_date.spread(square.reshape(len(used), -1), used, len(all_assets)) for square in rows)
    flags = [tuple(filter(None, joined.split(";"))) for joined in table["flags"]]
    about = {"date": days["date"][0], "estimator": ESTIMATOR, "conditioned": False, "backend": table["backend"][0]}
    # In formats 1 to 3 the betas were made from the integrated volatilities.
    diagonal = table["diagonal", "diagonal_stderr"].to_numpy().T if "diagonal" in table else variances
    about["_diagonal"] = _betas.Diagonal(*diagonal)
    return _result(all_assets, Matrix(*variances, *squares), flags, table["clock_offset"].to_list(), about)


def _result(
    all_assets: list[Asset],
    matrix: Matrix,
    flags: Sequence[tuple[str, ...]],
    offsets: list[float],
    about: dict[str, Any],
) -> RealizedCovariance:
    symbols = [asset.symbol for asset in all_assets]
    return RealizedCovariance(
        symbols=symbols,
        flags=SymbolFlags({symbol: raised for symbol, raised in zip(symbols, flags, strict=True) if raised}),
        clock_offsets={symbol: hours for symbol, hours in zip(symbols, offsets, strict=True) if hours},
        _assets=all_assets,
        **matrix._asdict(),
        **about,
    )
