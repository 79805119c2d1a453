"""The built-in layouts, registered like any plugin's. The first that knows a table reads it."""

from gpudecon.hooks import Layout, hookimpl
from gpudecon.ticks.layouts import _generic
from gpudecon.ticks.layouts.vendors import (
    _alpaca,
    _binance,
    _bloomberg,
    _bybit,
    _ctp,
    _databento,
    _highfrequency,
    _histdata,
    _kraken,
    _lean,
    _lobster,
    _lseg,
    _metatrader,
    _ninjatrader,
    _polygon,
    _taq,
    _truefx,
    _tsay,
)


@hookimpl
def gpudecon_layouts() -> list[Layout]:
    return [
        Layout("wrds-taq-ms", _taq.wrds_millisecond, description="WRDS millisecond TAQ"),
        Layout("wrds-taq", _taq.wrds_monthly, description="WRDS monthly TAQ"),
        Layout("daily-taq", _taq.daily, description="NYSE Daily TAQ"),
        Layout("highfrequency", _highfrequency.recognise, description="R highfrequency's trades and quotes"),
        Layout("databento", _databento.recognise, description="Databento"),
        Layout("polygon", _polygon.recognise, description="Polygon"),
        Layout("alpaca", _alpaca.recognise, description="Alpaca US stocks"),
        Layout("lseg", _lseg.recognise, description="LSEG Tick History"),
        Layout("bloomberg", _bloomberg.recognise, description="Bloomberg intraday ticks"),
        Layout("metatrader", _metatrader.recognise, description="MetaTrader 5"),
        Layout("ctp", _ctp.recognise, description="CTP snapshots"),
        Layout("ninjatrader", _ninjatrader.recognise, description="NinjaTrader exports"),
        Layout("truefx", _truefx.recognise, description="TrueFX"),
        Layout("lobster", _lobster.recognise, description="LOBSTER messages"),
        Layout("lean", _lean.recognise, description="QuantConnect Lean"),
        Layout("bybit", _bybit.recognise, description="Bybit's stream"),
        Layout("binance", _binance.recognise, description="Binance"),
        Layout("kraken", _kraken.recognise, description="Kraken time and sales"),
        Layout("histdata", _histdata.recognise, description="HistData bid and ask ticks"),
        Layout("tsay", _tsay.recognise, description="Tsay's trade tables"),
        Layout(_generic.NAME, _generic.recognise, description="Any table with a time and a price"),
    ]
