"""Likely mistakes get a warning that names them, and right input gets none."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import gpudecon as gd

DAY = gd.simulate(2000, tick_size=0.01, start_price=12)
SERIES = pd.Series(DAY.y, pd.Timestamp("2024-01-02 09:30") + pd.to_timedelta(DAY.times, "s"))


@pytest.mark.parametrize("function", [gd.integrated_volatility, gd.noise_density, gd.noise_moments, gd.jumps])
@pytest.mark.parametrize(
    ("y", "said"),
    [
        (np.exp(gd.simulate().y), "like prices"),
        (np.exp(DAY.y).round(2), "like prices"),
        (np.diff(DAY.y), "like returns"),
        (pd.concat([SERIES, SERIES.shift(freq="2D")]), "span 2.3 days"),
        (pd.Series(DAY.y)[::-1], "out of order"),
    ],
)
def test_mistakes(function, y, said):
    with pytest.warns(gd.DataWarning, match=said) as caught:
        function(y)
    assert {each.filename for each in caught} == {__file__}


def test_right_input_is_quiet():
    with warnings.catch_warnings(action="error", category=gd.DataWarning):
        values = [float(gd.integrated_volatility(y)) for y in (DAY.y, SERIES, DAY.y - DAY.y[0])]
        gd.analyze(DAY.to_frame())
    assert values == pytest.approx([values[0]] * 3)


@pytest.mark.parametrize("day", [DAY, gd.simulate(2000)])
def test_logs_given_to_analyze(day):
    with pytest.warns(gd.DataWarning, match="logs of prices"):
        gd.analyze(day.to_frame().with_columns(pl.col("price").log()))


def test_only_new_functions_take_times_from_the_index():
    assert gd.intraday(SERIES).start[1] == np.datetime64("2024-01-02T10:00")
    with pytest.warns(gd.DataWarning, match="xi counts ticks"):
        assert gd.noise_moments(SERIES, xi=3).values[0] == gd.noise_moments(DAY.y, xi=3).values[0]


def test_a_plugin_without_a_hook_is_refused():
    with pytest.raises(gd.PluginError, match="no known hook"):
        gd.register_plugin(np)
