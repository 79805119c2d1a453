"""The grid that a day's prices lie on, from an even sample of them.

Two rules look for it. An exchange's tick is a round number, and prices are multiples of it, apart from prints at the
mid or in fractions of a cent. Prices that were adjusted or shifted afterwards show their step only in their moves.
"""

import math
from typing import NamedTuple

import numpy as np

from gpudecon._support._compile import allocating
from gpudecon._support._types import Floats, Ints
from gpudecon.estimators.core._arrays import clip
from gpudecon.estimators.core.pilot import _moves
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
_MOST_STEPS = 2.0**53  # in a price, beyond which every double is a whole number
_LARGEST_LOG_PRICE = 300.0  # keeps the exponential finite if y is not a log price


class Grid(NamedTuple):
    """Arrays over days. Each is 0 where the prices show no grid."""

    tick_size: Floats  # the step that holds all day, in the price's own units
    tick: Floats  # the same in log price, at the day's mean price
    rounding: Floats  # the step to which the true price is rounded, in log price; see `rounding_step`


def grid(y: Floats) -> Grid:
    """Each day's grid of prices, from [day, k] log prices that are spread evenly over each day."""
    prices = np.exp(clip(y, -_LARGEST_LOG_PRICE, _LARGEST_LOG_PRICE))
    moves = _moves_along(prices)
    step_by_part, n_moves = steps_of_moves(moves)
    tick_size = common_step(round_steps(prices, n_moves, moves.max(axis=1), ROUND_STEPS), step_by_part)
    if (unknown := tick_size == 0).any():
        tick_size[unknown] = fine_step(moves[unknown], prices[unknown, :1])
    inverse = 1 / prices
    per_price = np.sqrt(np.vecdot(inverse, inverse) / y.shape[1])
    tick = tick_size * per_price
    rounding = rounding_step(prices, tick_size, step_by_part) * per_price

    # A series that was rounded after its logarithm was taken has a grid too, though its prices have none.
    if (gridless := tick_size == 0).any():
        tick[gridless] = rounding[gridless] = steps_of_moves(_moves_along(y[gridless]))[0].min(axis=1)
    return Grid(tick_size, tick, rounding)


@allocating
def round_steps(prices: Floats, n_moves: Ints, largest_move: Floats, candidates: Floats) -> Floats:
    """Each day's coarsest candidate that most prices are multiples of, in every part of the day; or 0.

    Two things put most prices on too coarse a step. A price may visit few levels, so a good share of its moves must
    also go from one multiple to another. And traders prefer round numbers, so even without every fifth multiple the
    prices on the grid must outnumber the others by 6 to 5. The candidate is then multiplied by the greatest common
    divisor of the moves, which finds such steps as 0.04.

    `prices` is [day, k], `n_moves` and `largest_move` are of the moves between them, and the `candidates` fall.
    """
    steps = np.zeros(len(prices))
    part_length = prices.shape[1] // GRID_PARTS
    most_off_grid = (1 - LEAST_ON_GRID) * part_length
    levels = np.empty(prices.shape[1], np.int64)  # each price in steps; -1 if it is off the grid
    for day in range(len(prices)):
        sample = prices[day]
        for step in candidates:
            if step * (1 - GRID_TOLERANCE) > largest_move[day] or step < FINEST_STEP * sample[0]:
                continue
            per_step = 1 / step
            n_off_grid = 0
            for first in range(0, len(sample), part_length):
                part = sample[first : first + part_length]
                part_levels = levels[first : first + part_length]
                n_off_grid = 0
                for k in range(part_length):
                    nearest = np.rint(part[k] * per_step)
                    is_off = abs(part[k] * per_step - nearest) >= GRID_TOLERANCE or nearest > _MOST_STEPS
                    part_levels[k] = -1 if is_off else int(nearest)
                    n_off_grid += is_off
                if n_off_grid > most_off_grid:
                    break
            if n_off_grid > most_off_grid:
                continue

            n_whole_moves = surplus = divisor = 0
            last_level = np.int64(-1)
            for level in levels:
                surplus += 5 * int(np.uint64(level) % np.uint64(5) > 0) if level >= 0 else -6
                is_whole_move = (level >= 0) & (last_level >= 0) & (level != last_level)
                n_whole_moves += is_whole_move
                if divisor != 1 and is_whole_move:
                    divisor = math.gcd(divisor, level - last_level)
                last_level = level
            if n_whole_moves >= max(LEAST_WHOLE_MOVES * n_moves[day], 1) and surplus > 0:
                steps[day] = step * (divisor if n_whole_moves >= FEWEST_MOVES else 1)
                break
    return steps


def steps_of_moves(moves: Floats) -> tuple[Floats, Ints]:
    """The step of which nearly all [day, k] moves are whole multiples, as [day, part] or 0; and their [day] count.

    The step that is tried is the mean of the smallest common moves. A part that moves too seldom to tell takes the
    step of the whole day.
    """
    by_part = moves.reshape(-1, moves.shape[1] // GRID_PARTS)
    steps, n_moves = _common_move(by_part)
    steps = steps.reshape(-1, GRID_PARTS)
    n_moves = n_moves.reshape(-1, GRID_PARTS)
    too_few = n_moves < FEWEST_MOVES
    if (quiet := too_few.any(axis=1)).any():
        steps[quiet] = np.where(too_few[quiet], _common_move(moves[quiet])[0][:, None], steps[quiet])
    return steps, n_moves.sum(axis=1)


def fine_step(moves: Floats, price: Floats) -> Floats:
    """The step of a grid so fine that a day's moves span many steps. The least gap between moves is tried."""
    gaps = np.diff(np.sort(moves, axis=1))
    return _if_it_divides(np.min(gaps, axis=1, where=gaps > FINEST_STEP * price, initial=np.inf), moves)


def _moves_along(values: Floats) -> Floats:
    """The sizes of the moves between [day, k] values, after a first of 0."""
    return _moves.sizes(np.hstack([values[:, :1], values[:, :-1]]), values, FINEST_STEP)


def _common_move(moves: Floats) -> tuple[Floats, Ints]:
    """For each row: the mean of the moves near the size that nearly all reach, if it divides them; and their number."""
    small, n_moves = _moves.reached_by(NEARLY_ALL_MOVES, moves)
    return _if_it_divides(_mean_near(small, moves), moves), n_moves


@allocating
def _mean_near(size: Floats, moves: Floats) -> Floats:
    """The mean of each row's moves that are within the tolerance of its `size`, which is one of them."""
    means = np.empty(len(moves))
    for row in range(len(moves)):
        n_alike = 0
        summed = 0.0
        for move in moves[row]:
            is_alike = abs(move - size[row]) <= GRID_TOLERANCE * size[row]
            n_alike += is_alike
            summed += move * is_alike
        means[row] = summed / n_alike
    return means


@allocating
def _if_it_divides(step: Floats, moves: Floats) -> Floats:
    """Each row's step, if there are enough moves and nearly all are whole multiples of it; else 0."""
    dividing = np.zeros(len(moves))
    for row in range(len(moves)):
        per_step = 1 / step[row]
        n_moves = n_whole = 0
        for k in range(moves.shape[1]):
            multiple = moves[row, k] * per_step
            n_moves += moves[row, k] > 0
            n_whole += (abs(multiple - np.rint(multiple)) < 2 * GRID_TOLERANCE) & (multiple > 0.5)
        if n_whole >= NEARLY_ALL_MOVES * n_moves and n_moves >= FEWEST_MOVES:
            dividing[row] = step[row]
    return dividing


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
