"""The sums of `_requests` on the array API.

Parts of a like size are padded to one width and stacked, so the loops run over widths and chunks, not days.
A part's width follows from its own size alone, so its sums do not depend on the batch.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpudecon._types import DeviceArray, Floats, Ints
from gpudecon.backends._requests import FREQUENCIES, GROUPS, SAME_PRICE, WINDOW_SUMS
from gpudecon.backends.portable._arrays import Arrays


class _Stack(NamedTuple):
    """Parts side by side, as [part, position]."""

    rows: Floats  # of the request, on the host
    j: DeviceArray
    counted: DeviceArray  # False in the padding
    fields: list[DeviceArray]  # the request's columns
    whole: list[DeviceArray]  # the same, as integers


def _padded(sizes: Ints) -> Ints:
    """Four widths to the octave."""
    grain = 1 << np.maximum(np.frexp(sizes)[1].astype(np.int64) - 3, 3)
    return np.asarray(-(-sizes // grain) * grain)


def _by_part(
    arrays: Arrays,
    rows: Floats,
    parts: Floats,
    shape: tuple[int, int],
    sums: Callable[[_Stack], DeviceArray],
    halo: Floats | int = 0,
) -> DeviceArray:
    """As [row, part, sum], where `shape` is the last two. A stack is `halo` wider than its parts."""
    xp, (most, count) = arrays.xp, shape
    edges = rows[:, 1:2].astype(np.int64) * np.minimum(np.arange(most + 1), parts[:, None].astype(np.int64))
    edges //= parts[:, None].astype(np.int64)
    slots = np.flatnonzero(np.diff(edges))
    owner, low, sizes = slots // most, edges[:, :-1].ravel()[slots], np.diff(edges).ravel()[slots]
    widths = _padded(sizes + np.broadcast_to(halo, len(rows)).astype(np.int64)[owner])
    found, place, done = [arrays.zeros(1, count)], np.zeros(len(rows) * most, np.int64), 1
    for width in np.unique(widths).tolist():
        alike, height = np.flatnonzero(widths == width), max(arrays.chunk // width, 1)
        for chosen in np.split(alike, range(height, len(alike), height)):
            columns = arrays.to_device(np.column_stack([rows[owner[chosen]], low[chosen], sizes[chosen]]))
            fields = [columns[:, i : i + 1] for i in range(columns.shape[1])]
            whole = [xp.astype(xp.clip(field, -(2.0**62), 2.0**62), xp.int64) for field in fields]
            offsets = arrays.arange(0, width)[None, :]
            found.append(sums(_Stack(rows[owner[chosen]], whole[-2] + offsets, offsets < whole[-1], fields, whole)))
            place[slots[chosen]] = np.arange(done, done + len(chosen))
            done += len(chosen)
    return xp.reshape(xp.take(xp.concat(found), arrays.to_device(place), axis=0), (len(rows), most, count))


def _shifted(arrays: Arrays, values: DeviceArray, shift: DeviceArray) -> DeviceArray:
    """values[part, position + shift], held at the last position."""
    height, width = values.shape
    places = arrays.xp.minimum(arrays.arange(0, width)[None, :] + shift, width - 1)
    return arrays.pick(arrays.xp.reshape(values, (-1,)), places + width * arrays.arange(0, height)[:, None])


def windows(arrays: Arrays, y: DeviceArray, rows: Floats, most_parts: int) -> DeviceArray:
    xp = arrays.xp

    def sums(stack: _Stack) -> DeviceArray:
        origin, length, half = stack.whole[:3]
        prices = arrays.pick(y, origin + xp.minimum(stack.j, length + 2 * half - 2))
        running = xp.cumulative_sum(prices - prices[:, :1], axis=1, include_initial=True)[:, :-1]
        means = (_shifted(arrays, running, half) - running) / stack.fields[2]
        means = xp.where(half == 1, prices, means)
        every = xp.abs(_shifted(arrays, means, half) - means)
        z = xp.where(stack.counted, every, 0.0)
        pair = xp.where(stack.j + 2 * half < length, z * _shifted(arrays, every, 2 * half), 0.0)
        zero = xp.astype(stack.counted & (half == 1) & (z <= SAME_PRICE * xp.abs(prices)), xp.float64)
        totals = [xp.sum(term, axis=1) for term in (zero, z, z * z, (z * z) ** 2, pair, pair * pair)]
        return xp.stack(
            [*totals, xp.max(z, axis=1), stack.fields[-2][:, 0] + xp.astype(xp.argmax(z, axis=1), xp.float64)], axis=1
        )

    return _by_part(arrays, rows, rows[:, 3], (most_parts, len(WINDOW_SUMS)), sums, 4 * rows[:, 2])


def triples(arrays: Arrays, y: DeviceArray, rows: Floats, most_parts: int, powers: int) -> DeviceArray:
    xp = arrays.xp

    def sums(stack: _Stack) -> DeviceArray:
        origin, length, lag, partners = stack.whole[:4]
        centre, (scale, clip) = origin + xp.minimum(stack.j, length - 1), stack.fields[5:7]
        own, sides = arrays.pick(y, centre), []
        for sign in (-1, 1):
            plain, clipped, inside = 0.0, [0.0] * powers, [0.0] * powers
            for i in range(int(stack.rows[:, 3].max())):
                d = (own - arrays.pick(y, centre + sign * (lag + xp.minimum(partners - 1, i)))) * scale
                d = xp.where(stack.counted & (partners > i), d, 0.0)
                term = held = xp.minimum(xp.maximum(d, -clip), clip)
                plain = plain + d
                for q in range(powers):
                    clipped[q], inside[q] = clipped[q] + term, inside[q] + xp.where(held == d, term, 0.0)
                    term = term * held
            sides.append(([plain, *clipped[1:]], inside))
        ((a, a_inside), (c, c_inside)), count = sides, stack.fields[3][:, 0]
        mixed = [xp.sum(a[q] * c[0] + c[q] * a[0], axis=1) / (2 * count * count) for q in range(powers)]
        means = [xp.sum(a_inside[q] + c_inside[q], axis=1) / (2 * count) for q in range(powers)]
        return xp.stack([*mixed, *means], axis=1)

    return _by_part(arrays, rows, rows[:, 4], (most_parts, 2 * powers), sums)


def cosines(arrays: Arrays, y: DeviceArray, rows: Floats) -> DeviceArray:
    xp = arrays.xp

    def sums(stack: _Stack) -> DeviceArray:
        (origin, length, lag, _, weighted), step = stack.whole[:5], stack.fields[3]
        centre = origin + xp.minimum(stack.j, length - 1)
        own = arrays.pick(y, centre)
        weight = xp.where(weighted == 1, step * (own - arrays.pick(y, centre - weighted * lag)), 1.0)
        twice = 2 * xp.cos(step * (arrays.pick(y, centre + lag) - own))
        this = xp.where(stack.counted, weight, 0.0)
        before, totals = this * twice / 2, []
        for _ in range(FREQUENCIES):  # Chebyshev's recurrence
            totals.append(xp.sum(this, axis=1))
            this, before = twice * this - before, this
        return xp.stack(totals, axis=1)

    return _by_part(arrays, rows, np.full(len(rows), float(GROUPS)), (GROUPS, FREQUENCIES), sums)


def products(arrays: Arrays, y: DeviceArray, rows: Floats, most_parts: int) -> DeviceArray:
    xp = arrays.xp

    def sums(stack: _Stack) -> DeviceArray:
        j = stack.whole[0] + xp.minimum(stack.j, stack.whole[1] - 1)
        a, b, c, d = (arrays.pick(y, j + shift) for shift in stack.whole[3:7])
        return xp.sum(xp.where(stack.counted, (a - b) * (c - d), 0.0), axis=1, keepdims=True)

    return _by_part(arrays, rows, rows[:, 2], (most_parts, 1), sums)


def variograms(arrays: Arrays, y: DeviceArray, rows: Floats) -> DeviceArray:
    """From the autocovariances of the steps, by FFT, so that the level of the prices costs no digits."""
    xp, longest = arrays.xp, int(rows[:, 2].max())

    def plain(z: DeviceArray, stack: _Stack) -> DeviceArray:
        width = z.shape[1]
        lags = arrays.arange(0, min(longest, width - 1))[None, :]
        power = xp.abs(xp.fft.rfft(z[:, 1:] - z[:, :-1], n=width, axis=1)) ** 2
        lagged = xp.fft.irfft(xp.astype(power, xp.complex128), n=width, axis=1)[:, : lags.shape[1]]
        # Summing twice counts z as constant beyond its ends; the pairs that reach there are taken off again.
        back = xp.maximum(stack.whole[1] - 1 - lags, 0) + width * arrays.arange(0, z.shape[0])[:, None]
        outside = (z[:, : lags.shape[1]] - z[:, :1]) ** 2 + (arrays.pick(xp.reshape(z, (-1,)), back) - z[:, -1:]) ** 2
        rises = 2 * xp.cumulative_sum(lagged, axis=1) - lagged[:, :1] - outside
        found = xp.where(lags < stack.whole[2], xp.cumulative_sum(rises, axis=1), 0.0)
        return xp.concat(
            [arrays.zeros(z.shape[0], 1), found, arrays.zeros(z.shape[0], longest - lags.shape[1])], axis=1
        )

    def sums(stack: _Stack) -> DeviceArray:
        z = arrays.pick(y, stack.whole[0] + xp.minimum(stack.j, stack.whole[1] - 1))
        z, waves = z - z[:, :1], stack.fields[3] != 0
        if not stack.rows[:, 3].any():
            return plain(z, stack)
        # 2 {1 - cos(a - b)} = (cos a - cos b)^2 + (sin a - sin b)^2: two variograms, and nothing cancels.
        s = xp.where(waves, stack.fields[3], 1.0)
        versine = xp.where(waves, 2 * xp.sin(s * z / 2) ** 2 / s, 0.0)
        return plain(xp.where(waves, xp.sin(s * z) / s, z), stack) + plain(versine, stack)

    return _by_part(arrays, rows, np.ones(len(rows)), (1, longest + 1), sums, rows[:, 2] + 1)[:, 0, :]
