"""The assets of one date, and the bins of the clock on which they are compared."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpudecon._support._lazy import cached_property
from gpudecon._support._types import Floats, Ints, Mask
from gpudecon.backends._protocol import Backend
from gpudecon.estimators.cross.constants import CLOCK_STEPS, HALF_HOUR, MOST_BINS, MOST_HALVINGS


class Asset(NamedTuple):
    """One symbol's day. Its ticks may have been `thinned`, and `n_ticks` counts them before that."""

    symbol: str
    nanoseconds: Ints
    y: Floats
    n_ticks: int
    volatility: float  # the integrated volatility; NaN if the day has none
    volatility_stderr: float
    realized_variance: float
    flags: tuple[str, ...]  # those that the day brings with it

    @property
    def usable(self) -> bool:
        return self.volatility > 0


def bin_width(span: Ints | int) -> Ints:
    """The shortest half, quarter, eighth... of half an hour that cuts `span` into MOST_BINS bins, in nanoseconds."""
    halvings = np.floor(np.log2(MOST_BINS * HALF_HOUR / np.maximum(span, 1)))
    return np.asarray(HALF_HOUR >> np.clip(halvings, 0, MOST_HALVINGS).astype(np.int64))


def thinned(nanoseconds: Ints, n: Ints) -> Mask:
    """The first and the last tick in each bin, for days of `n` ticks that lie end to end.

    The fading overlap needs no others. A date's span holds each of its days', so its bins are made of whole ones of
    these.
    """
    ends = np.cumsum(n)
    bins = nanoseconds // np.repeat(bin_width(nanoseconds[ends - 1] - nanoseconds[ends - n]), n)
    edge = np.ones(len(bins) + 1, bool)
    edge[1:-1] = bins[1:] != bins[:-1]
    edge[ends] = True
    return edge[:-1] | edge[1:]


class Panel:
    """The usable assets of a date; see `gpudecon.hooks.Assets`. Arrays are over assets, and times in nanoseconds."""

    def __init__(self, assets: Sequence[Asset], backend: Backend) -> None:
        self.backend = backend
        self.symbols = tuple(asset.symbol for asset in assets)
        self.nanoseconds = [asset.nanoseconds for asset in assets]
        self.y = [asset.y for asset in assets]
        self.n_ticks = np.array([asset.n_ticks for asset in assets])
        self.volatility = np.array([asset.volatility for asset in assets])
        self.realized_variance = np.array([asset.realized_variance for asset in assets])
        self.first, self.last = (np.array([times[end] for times in self.nanoseconds]) for end in (0, -1))
        self.origin = int(self.first.min()) // HALF_HOUR * HALF_HOUR

    def __len__(self) -> int:
        return len(self.symbols)

    @cached_property
    def times(self) -> list[Floats]:
        return [(times - self.origin) / 1e9 for times in self.nanoseconds]

    @property
    def seconds(self) -> Floats:
        """The seconds from each asset's first tick to its last."""
        return np.asarray((self.last - self.first) / 1e9)

    @property
    def noise_variance(self) -> Floats:
        """(RV - IV) / 2n: each of the n ticks adds twice the noise's variance to the sum of squared returns."""
        return np.asarray(np.maximum(self.realized_variance - self.volatility, 0) / (2 * self.n_ticks))

    def clock(self, step: int) -> Ints:
        """The multiples of `step` from the last one before all ticks to the first one after them."""
        return step * np.arange((self.first.min() - 1) // step, self.last.max() // step + 2)

    @cached_property
    def step_edges(self) -> Ints:
        """A clock whose steps are of about a minute."""
        return self.clock(HALF_HOUR // CLOCK_STEPS)

    @cached_property
    def step_returns(self) -> Floats:
        """The returns between the `step_edges`, as [asset, step]. Thinning the ticks does not change them."""
        return np.diff(self.prices_at(self.step_edges - 1))

    @property
    def moving_share(self) -> Floats:
        """The share of those steps in which the price changes, over the half hours in which it does at all."""
        half_hours = self.step_edges[:-1] // HALF_HOUR
        firsts = np.flatnonzero(np.diff(half_hours, prepend=-1))
        moving_steps = np.add.reduceat(self.step_returns != 0, firsts, axis=1, dtype=np.int64)
        active_steps = CLOCK_STEPS * np.count_nonzero(moving_steps, axis=1)
        return np.asarray(moving_steps.sum(axis=1) / np.maximum(active_steps, 1))

    def prices_at(self, instants: Ints) -> Floats:
        """As [asset, instant]: the last log price by then, or the first if there is none yet."""
        return np.array(
            [
                y[np.maximum(times.searchsorted(instants, "right") - 1, 0)]
                for times, y in zip(self.nanoseconds, self.y, strict=True)
            ]
        )
