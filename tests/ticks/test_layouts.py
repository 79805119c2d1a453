"""The same three trades in every vendor's layout."""

import datetime as dt
import zipfile

import pytest

import gpudecon as gd

NY = "America/New_York"
WALL = [dt.datetime(2024, 1, 17, 9, 30, 1), dt.datetime(2024, 1, 17, 9, 59, 59), dt.datetime(2024, 1, 17, 15, 0, 0)]
PRICES = [10.5, 10.52, 10.51]
TAQ = "Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator"
# name: (layout, zone, header, row, extra rows that must be dropped)
FILES = {
    "a.csv": (
        "wrds-taq-ms",
        NY,
        "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,PRICE,TR_CORR",
        "{t:%Y-%m-%d},{t.hour}:{t:%M:%S}.000000000,N,ABC,,@F I,{p},00",
        [
            "2024-01-17,10:00:00,N,ABC,,@ T,11,00",
            "2024-01-17,10:00:01,N,ABC,,,11,01",
            "2024-01-17,4:00:01,N,ABC,,,11,00",
        ],
    ),
    "b.csv": (
        "wrds-taq",
        NY,
        "SYMBOL,DATE,TIME,PRICE,SIZE,G127,CORR,COND,EX",
        "ABC,{t:%Y%m%d},{t.hour}:{t:%M:%S},{p},1,0,0,E,N",
        [],
    ),
    "EQY_US_ALL_TRADE_20240117": (
        "daily-taq",
        NY,
        TAQ,
        "{t:%H%M%S}000000000|N|ABC|@   |1|{p}|00",
        ["END|20240117|3||||"],
    ),
    "taq_2024-01-17.csv": (
        "daily-taq",
        NY,
        TAQ.replace("|", ",").replace(" ", "_").lower(),
        "{t.hour}{t:%M%S}000000000,N,ABC,@,1,{p},0",
        [],
    ),
    "hf.csv": ("highfrequency", "UTC", "DT,SYMBOL,PRICE,COND,CR", "{t:%Y-%m-%dT%H:%M:%S}Z,ABC,{p},E,0", []),
    "ABC_2024-01-17_34200000_57600000_message_1.csv": (
        "lobster",
        NY,
        None,
        "{s}.0,4,7,1,{deci},-1",
        ["55000.1,1,8,1,120000,1", "55001,7,0,0,-1,-1"],
    ),
    "20240117_abc_Trade_Tick.csv": ("lean", NY, None, "{s}000,{deci},100,P,20000020,0", ["55000000,120000,1,P,2000,0"]),
    "ABC-aggTrades-2024-01-17.csv": ("binance", "UTC", None, "1,{p},0.5,2,3,{epoch}000000,True,True", []),
    "ABC-trades-2024-01.csv": ("binance", "UTC", None, "1,{p},0.5,5.2,{epoch}000,False,True", []),
    "ABC-trades-2024-01-17.csv": (
        "binance",
        "UTC",
        "id,price,qty,quote_qty,time,is_buyer_maker",
        "1,{p},0.5,5,{epoch}000,true",
        [],
    ),
    "ABC.csv": ("kraken", "UTC", None, "{epoch},{p},1.{s}", []),
    "DAT_ASCII_ABC_T_202401.csv": ("histdata", "Etc/GMT+5", None, "{t:%Y%m%d %H%M%S}000,{bid},{ask},0", []),
    "taq-abc-t-jan172024.txt": (
        "tsay",
        None,
        "date  hour minute second price size",
        "{t:%Y%m%d} {t.hour} {t.minute} {t.second} {p} 1",
        [],
    ),
    "ABC_ticks.txt": ("table", None, None, "{t:%Y-%m-%d %H:%M:%S}\t{s}\t{p}", []),
    "quotes.csv": ("table", "UTC", "ticker,ts,bid,ask,last", "ABC,{epoch}.000000000,{bid},{ask},", []),
    "fields.csv": (
        "table",
        None,
        "sym,year,month,day,hour,minute,second,last",
        "ABC,2024,1,17,{t.hour},{t.minute},{t.second},{p}",
        [],
    ),
    "ABC 20240117.csv": ("table", None, "time,price", "{s},{p}", []),
}


def text_of(name):
    _, _, header, row, extra = FILES[name]
    rows = [
        row.format(
            t=t,
            p=p,
            deci=round(p * 1e4),
            bid=round(p - 0.01, 2),
            ask=round(p + 0.01, 2),
            s=t.hour * 3600 + t.minute * 60 + t.second,
            epoch=int(t.replace(tzinfo=dt.UTC).timestamp()),
        )
        for t, p in zip(WALL, PRICES, strict=True)
    ]
    return "\n".join([*filter(None, [header]), *rows, *extra]) + "\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("name", FILES)
def test_layout(tmp_path, name, zipped):
    path = tmp_path / ("download.zip" if zipped else name)
    if zipped:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(name, text_of(name))
            archive.writestr("ABC_2024-01-17_34200000_57600000_orderbook_1.csv", "1,2,3,4\n")
            archive.writestr("Sample_ReadMe.txt", "About these files")
    else:
        path.write_text(text_of(name))
    options = {"time_unit": "s"} if name == "ABC 20240117.csv" else {}
    ticks = gd.read_ticks(path, **options)
    assert (gd.inspect_ticks(path, **options).files["layout"][0], ticks["time"].dtype.time_zone) == FILES[name][:2]
    assert ticks["symbol"].to_list() == ["ABC"] * 3
    assert ticks["time"].dt.replace_time_zone(None).to_list() == WALL
    assert ticks["price"].to_list() == pytest.approx(PRICES, rel=1e-15)


def test_a_suffix_makes_another_symbol(tmp_path):
    (tmp_path / "a.csv").write_text(text_of("a.csv").replace("ABC,,@F I,10.52", "ABC,B,@F I,10.52"))
    assert gd.read_ticks(tmp_path)["symbol"].to_list() == ["ABC", "ABC", "ABC.B"]


@pytest.mark.parametrize(
    ("path", "symbol"),
    [
        ("MSFT/2024-01-17.csv", "MSFT"),
        ("MSFT/2024/01/17/part-0001.csv", "MSFT"),
        ("x/7203_20240117.csv", "7203"),
        ("x/2024-01-17_BRK.B_trades.csv.gz", "BRK.B"),
        ("symbol=BRK%2FB/date=2024-01-17/0.csv", "BRK/B"),
    ],
)
def test_symbol_and_date_from_the_path(tmp_path, path, symbol):
    (tmp_path / path).parent.mkdir(parents=True)
    (tmp_path / path).write_text("time,price\n09:30:01,10.5\n")
    assert gd.read_ticks(tmp_path).row(0) == (symbol, WALL[0], 10.5)
    assert gd.read_ticks(tmp_path, symbol="X", date="2020-02-03").row(0)[:2] == ("X", dt.datetime(2020, 2, 3, 9, 30, 1))
