"""The grid that a day's prices lie on, from an even sample of them.

Two rules look for it. An exchange's tick is a round number, and prices are multiples of it, apart from prints at the
mid or in fractions of a cent. Prices that were adjusted or shifted afterwards show their step only in their moves.
"""

import math
from typing import NamedTuple

import numpy as np

from gpudecon._support._compile import allocating
from gpudecon._support._types import Floats
from gpudecon.estimators.core._arrays import at
from gpudecon.estimators.core.pilot.constants import (
    FEWEST_MOVES,
    FINEST_STEP,
    GRID_PARTS,
    GRID_TOLERANCE,
    LEAST_ON_GRID,
    LEAST_WHOLE_MOVES,
    NEARLY_ALL_MOVES,
)

_DECIMAL_STEPS = [float(f"{digits}e{power}") for power in range(-14, 7) for digits in (1, 2, 2.5, 5)]
_BINARY_STEPS = [2.0**-power for power in range(3, 10)]  # eighths to 512ths
ROUND_STEPS = np.array(sorted(_DECIMAL_STEPS + _BINARY_STEPS, reverse=True))
_LARGEST_LOG_PRICE = 300.0  # keeps the exponential finite if y is not a log price


class Grid(NamedTuple):
    """Arrays over days. Each is 0 where the prices show no grid."""

    tick_size: Floats  # the step that holds all day, in the price's own units
    tick: Floats  # the same in log price, at the day's mean price
    rounding: Floats  # the step to which the true price is rounded, in log price; see `rounding_step`


def grid(y: Floats) -> Grid:
    """Each day's grid of prices, from [day, k] log prices that are spread evenly over each day."""
    prices = np.exp(np.clip(y, -_LARGEST_LOG_PRICE, _LARGEST_LOG_PRICE))
    step_by_part = steps_of_moves(prices)
    tick_size = common_step(round_steps(prices, ROUND_STEPS), step_by_part)
    tick_size[tick_size == 0] = fine_step(prices[tick_size == 0])
    per_price = np.sqrt(np.mean(1 / (prices * prices), axis=1))
    tick = tick_size * per_price
    rounding = rounding_step(prices, tick_size, step_by_part) * per_price

    # A series that was rounded after its logarithm was taken has a grid too, though its prices have none.
    gridless = tick_size == 0
    tick[gridless] = rounding[gridless] = steps_of_moves(y[gridless]).min(axis=1)
    return Grid(tick_size, tick, rounding)


@allocating
def round_steps(prices: Floats, candidates: Floats) -> Floats:
    """Each day's coarsest candidate that most prices are multiples of, in every part of the day; or 0.

    Two things put most prices on too coarse a step. A price may visit few levels, so a good share of its moves must
    also go from one multiple to another. And traders prefer round numbers, so even without every fifth multiple the
    prices on the grid must outnumber the others by 6 to 5. The candidate is then multiplied by the greatest common
    divisor of the moves, which finds such steps as 0.04. `prices` is [day, k], and the `candidates` fall.
    """
    steps = np.zeros(len(prices))
    part_length = prices.shape[1] // GRID_PARTS
    most_off_grid = (1 - LEAST_ON_GRID) * part_length
    for day in range(len(prices)):
        sample = prices[day]
        n_moves = 0
        largest_move = 0.0
        for k in range(1, len(sample)):
            move = abs(sample[k] - sample[k - 1])
            n_moves += move > FINEST_STEP * sample[k]
            largest_move = max(largest_move, move)
        for step in candidates:
            if step * (1 - GRID_TOLERANCE) > largest_move or step < FINEST_STEP * sample[0]:
                continue
            n_off_grid = 0
            for first in range(0, len(sample), part_length):
                n_off_grid = 0
                for k in range(first, first + part_length):
                    multiple = sample[np.uint64(k)] / step
                    n_off_grid += abs(multiple - np.rint(multiple)) >= GRID_TOLERANCE
                if n_off_grid > most_off_grid:
                    break
            if n_off_grid > most_off_grid:
                continue

            n_whole_moves = surplus = divisor = 0
            last_level = -1.0
            for k in range(len(sample)):
                level = np.rint(sample[k] / step)
                on_grid = abs(sample[k] / step - level) < GRID_TOLERANCE
                surplus += 5 * int(int(level) % 5 > 0) if on_grid else -6
                if on_grid and last_level >= 0 and level != last_level:
                    n_whole_moves += 1
                    divisor = 1 if divisor == 1 else math.gcd(divisor, int(level - last_level))
                last_level = level if on_grid else -1.0
            if n_whole_moves >= max(LEAST_WHOLE_MOVES * n_moves, 1) and surplus > 0:
                steps[day] = step * (divisor if n_whole_moves >= FEWEST_MOVES else 1)
                break
    return steps


def steps_of_moves(values: Floats) -> Floats:
    """The step of which nearly all moves are whole multiples, as [day, part]; 0 if there is none.

    The step that is tried is the mean of the smallest common moves. A part that moves too seldom to tell takes the
    step of the whole day. `values` is [day, k].
    """
    moves = _moves(values)
    by_part = moves.reshape(-1, values.shape[1] // GRID_PARTS)
    steps = _common_move(by_part).reshape(-1, GRID_PARTS)
    too_few = np.count_nonzero(by_part, axis=1).reshape(-1, GRID_PARTS) < FEWEST_MOVES
    quiet = too_few.any(axis=1)
    steps[quiet] = np.where(too_few[quiet], _common_move(moves[quiet])[:, None], steps[quiet])
    return steps


def fine_step(values: Floats) -> Floats:
    """The step of a grid so fine that a day's moves span many steps. The least gap between moves is tried."""
    moves = np.sort(_moves(values), axis=1)
    gaps = np.diff(moves)
    step = np.min(gaps, axis=1, where=gaps > FINEST_STEP * values[:, :1], initial=np.inf)
    return _if_it_divides(step, moves)


def _moves(values: Floats) -> Floats:
    """The sizes of the moves between the values, as [day, k]. Those that come only from the last digits are 0."""
    moves = np.abs(np.diff(values, prepend=values[:, :1]))
    return np.asarray(moves * (moves > FINEST_STEP * np.abs(values)))


def _common_move(moves: Floats) -> Floats:
    """For each row of [row, k] moves: the mean of those near the size that nearly all reach, if it divides them."""
    if not len(moves):
        return np.zeros(0)
    n_larger = np.ceil(NEARLY_ALL_MOVES * np.count_nonzero(moves, axis=1)).astype(np.int64)
    small = at(np.sort(moves, axis=1), moves.shape[1] - np.maximum(n_larger, 1))[:, None]
    alike = np.abs(moves - small) <= GRID_TOLERANCE * small
    return _if_it_divides(np.vecdot(moves, alike) / alike.sum(axis=1), moves)


def _if_it_divides(step: Floats, moves: Floats) -> Floats:
    """Each row's step, if there are enough moves and nearly all are whole multiples of it; else 0."""
    n_moves = np.count_nonzero(moves, axis=1)
    multiples = moves / np.where(step > 0, step, 1.0)[:, None]
    is_whole = (np.abs(multiples - np.rint(multiples)) < 2 * GRID_TOLERANCE) & (multiples > 0.5)
    return np.where((is_whole.sum(axis=1) >= NEARLY_ALL_MOVES * n_moves) & (n_moves >= FEWEST_MOVES), step, 0.0)


def common_step(round_step: Floats, step_by_part: Floats) -> Floats:
    """The round step, unless the moves show a much coarser one all day, as those of adjusted prices do.

    Twice the round step is not much coarser: mid quotes lie on half ticks, and mostly move by whole ones.
    """
    of_moves = step_by_part.min(axis=1)
    return np.where(of_moves > (2 + 2 * GRID_TOLERANCE) * round_step, of_moves, round_step)


def rounding_step(prices: Floats, tick_size: Floats, step_by_part: Floats) -> Floats:
    """The step that sets the rounding's memory: the root mean square over the day's parts, in the price's units.

    It is above `tick_size` if the tick was coarser in part of the day. It is also above it for mid quotes, whose bid
    and ask are rounded to twice their step: by the factor 2 q, if a share q > 1/2 of them lie on odd multiples.
    """
    levels = np.rint(prices / np.where(tick_size > 0, tick_size, np.inf)[:, None])
    odd_share = np.mean(levels - 2 * np.floor(levels / 2), axis=1)  # `%` takes five times as long
    whole_day = tick_size * np.maximum(2 * odd_share, 1)
    return np.asarray(np.sqrt(np.mean(np.maximum(step_by_part, whole_day[:, None]) ** 2, axis=1)))
