"""How far the default results on real days have moved since earlier releases. Prints Markdown.

python -m benchmarks.upgrading FOLDER NAME=CHECKOUT [NAME=CHECKOUT ...]
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

import polars as pl

from benchmarks.timing import header, row
from benchmarks.versions import Version

FIGURES = ("integrated_volatility", "integrated_volatility_stderr", "noise_variance", "noise_variance_stderr")
FIGURES += ("noise_kurtosis", "jump_count")


def summaries(checkout: Path, files: list[Path]) -> pl.DataFrame:
    found = []
    with closing(Version(checkout)) as version, tempfile.TemporaryDirectory() as scratch:
        for file in files:
            version(f"gd.analyze({str(file)!r}, progress=False).summary.write_parquet({scratch!r} + '/summary')")
            found.append(pl.read_parquet(Path(scratch, "summary").read_bytes()).with_columns(file=pl.lit(file.name)))
    return pl.concat(found).filter(pl.col("status") == "ok", pl.col("ticks_used") >= 500)


def change(both: pl.DataFrame, name: str) -> str:
    """The median size of the change, and the size that a tenth of the days exceed."""
    if f"{name}_right" not in both:
        return "It is new."
    now, before = pl.col(name), pl.col(f"{name}_right")
    if name == "jump_count":
        return f"It differs on {both.select((now != before).mean()).item():.0%} of days."
    sizes = both.filter(now > 0, before > 0).select((now / before - 1).abs()).to_series()
    return f"{sizes.median():.0%}; {sizes.quantile(0.9):.0%}"


if __name__ == "__main__":
    files, earlier = (
        sorted(Path(sys.argv[1]).resolve().glob("*.parquet")),
        dict(each.split("=") for each in sys.argv[2:]),
    )
    today = summaries(Path(__file__).parents[1], files)
    pairs = [today.join(summaries(Path(path), files), ["file", "symbol", "date"]) for path in earlier.values()]
    header("Figure", *(f"Since {name}, on {both.height:,} days" for name, both in zip(earlier, pairs, strict=True)))
    for figure in FIGURES:
        row(f"`{figure}`", *(change(both, figure) for both in pairs))
