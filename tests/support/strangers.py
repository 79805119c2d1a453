"""Seeded tick files in layouts that the reader has never seen, with the day that each holds."""

import datetime as dt
from typing import NamedTuple

import numpy as np

N, DATE = 400, dt.date(2024, 3, 15)
NAMES = {
    "english": {"time": "Time", "date": "Date", "price": "Price", "bid": "Bid", "ask": "Ask", "close": "Close"},
    "german": {"time": "Uhrzeit", "date": "Datum", "price": "Kurs", "bid": "Geld", "ask": "Brief"},
    "russian": {"time": "Время", "date": "Дата", "price": "Цена"},
    "finnish": {"time": "Aika", "date": "Päivä", "price": "Hinta", "bid": "Osto", "ask": "Myynti"},
    "codes": {},
}
SPELLINGS = ("%F %T.%f", "%FT%T.%fZ", "%a %b %d %Y %T GMT+0000 (Coordinated Universal Time)", "%a %b %d %T UTC %Y")
OF_DAY = ("%T.%f", "%T", "0D%T.%f000", "%H%M%S")


class Stranger(NamedTuple):
    text: str
    seconds: np.ndarray  # since midnight, whole
    prices: np.ndarray


def _times(rng, stamps):
    kind = rng.integers(3)
    if kind == 0:
        unit = 10 ** rng.choice([0, 3, 6, 9])
        return {"time": [int(stamp.timestamp() * 1000) * int(unit) // 1000 for stamp in stamps]}
    spelling = rng.choice(SPELLINGS if kind == 1 else OF_DAY)
    dates = {"date": [f"{DATE:{rng.choice(['%F', '%Y%m%d', '%d.%m.%Y'])}}"] * len(stamps)} if kind == 2 else {}
    return dates | {"time": [f"{stamp:{spelling}}" for stamp in stamps]}


def _decoys(rng, trades):
    n = len(trades)
    sizes = rng.integers(1, 50, n) * rng.choice([1, 100])
    every = {
        "row": np.arange(n) + rng.choice([0, 1, 400_000_000]),
        "order": 80_000_000_000 + np.cumsum(rng.integers(1, 900, n)) - rng.integers(0, 50_000, n),
        "size": sizes,
        "worth": np.round(sizes * trades, 2),
        "broker": rng.choice([3, 72, 227, 386], n),
        "side": rng.choice(["B", "S"], n),
        "yesterday": np.full(n, trades[0]),
        "highest": np.maximum.accumulate(trades),
    }
    return {name: values for name, values in every.items() if rng.random() < 0.35}


def stranger(seed):
    rng = np.random.default_rng(seed)
    level, tick = [(2000, 0.01), (110_000, 0.00001), (17_000, 1), (70_000, 0.25), (300, 0.01)][rng.integers(5)]
    seconds = np.sort(rng.choice(np.arange(36_000, 57_600), N, replace=False))
    bids = level + np.cumsum(rng.choice([-1, 0, 0, 1], N))
    bids, asks, bought = bids, bids + rng.choice([2, 3], N), rng.random(N) < 0.5
    trades, opens = np.where(bought, asks, bids), np.r_[bids[0], np.where(bought, asks, bids)[:-1]]
    high, low = np.maximum(opens, trades) + rng.integers(2, size=N), np.minimum(opens, trades) - rng.integers(2, size=N)
    kind = rng.choice(["trades", "quotes", "both", "bars", "sides", "codes"])
    prices = {
        "quotes": {"bid": bids, "ask": asks},
        "both": {"price": trades, "bid": bids, "ask": asks},
        "bars": {"open": opens, "high": high, "low": low, "close": trades},
        "sides": {"price": (trades := np.where(bought, asks, bids))},
        "codes": {"price": np.column_stack([bids, asks, trades]).ravel()},
    }.get(kind, {"price": trades})
    columns = {name: np.round(values * tick, 5) for name, values in prices.items()}
    language = rng.choice([*NAMES, *["none"] * 3 * (kind not in ("sides", "codes"))])
    midnight = dt.datetime.combine(DATE, dt.time(), dt.UTC)
    stamps = [
        midnight + dt.timedelta(seconds=int(s), milliseconds=250) for s in np.repeat(seconds, 1 + 2 * (kind == "codes"))
    ]
    columns |= _times(rng, stamps) | _decoys(rng, next(iter(columns.values())))
    columns |= {"sides": {"type": np.where(bought, "bid", "ask")}, "codes": {"type": np.tile([7, 8, 9], N)}}.get(
        kind, {}
    )
    order = [list(columns)[place] for place in rng.permutation(len(columns))]
    rows = list(zip(*(map(str, columns[name]) for name in order), strict=True))
    rows = rows[::-1] if kind != "codes" and rng.random() < 0.2 else rows
    names = NAMES.get(language, {}) | {"type": "type"}
    header = [[names.get(name, f"f{chr(97 + place)}") for place, name in enumerate(order)]] * (language != "none")
    text = "".join(rng.choice([",", "\t", ";", "|"]).join(["{}"] * len(order)) + "\n")
    right = (bids + asks) / 2 if kind == "quotes" else trades
    return Stranger("".join(text.format(*row) for row in (*header, *rows)), seconds, right * tick)
