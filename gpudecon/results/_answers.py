"""The main figures of some days, as text."""

import math

import polars as pl

_HEADINGS = ("symbol", "date", "ticks", "integrated_volatility", "stderr", "a year", "noise sd, bp", "jumps", "flags")


def table(summary: pl.DataFrame) -> list[tuple[str, ...]]:
    def shown(value: float | None, pattern: str) -> str:
        return "" if value is None else format(value, pattern)

    rows: list[tuple[str, ...]] = [_HEADINGS]
    for day in summary.iter_rows(named=True):
        noise = None if "noise_not_identified" in day["flags"] else day["noise_variance"]
        rows.append(
            (
                "".join(filter(str.isprintable, day["symbol"]))[:40],
                str(day["date"]),
                shown(day["ticks_used"], ","),
                shown(day["integrated_volatility"], ".4e"),
                shown(day["integrated_volatility_stderr"], ".1e"),
                shown(day["annualized_volatility"], ".1%"),
                shown(1e4 * math.sqrt(noise) if noise and noise > 0 else None, ".2f"),
                shown(day["jump_count"], "d"),
                day["flags"] if day["status"] == "ok" else day["status"],
            )
        )
    return rows
