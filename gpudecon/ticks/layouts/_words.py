"""The words in which tables say what a row is."""

import re
from collections.abc import Iterable

TRADE, BID, ASK, QUOTE, NEUTRAL, OTHER = "trade", "bid", "ask", "quote", "neutral", "other"
_WORDS = {
    TRADE: r"(agg|last|public|all)?trades?|last|exec(ution|uted)?s?|(last)?match(es)?|"
    r"prints?|sales?|deals?|transactions?|trd",
    BID: r"(best)?bid(best|price)?",
    ASK: r"(best)?(ask|offer)(best|price)?",
    QUOTE: r"quotes?|n?bbo|bookticker|bidask",
    # These say something of a trade, and not whether the row is one.
    NEUTRAL: r"|buy|sell|true|false|-1|limit|market|snapshot|update|partial|insert|tick|na|nan|none|null",
    OTHER: r"(trade)?(correct(ion|ed)?|cancel(l?ed|lation)?|bust(ed)?|break)|add|enter|amend|modify|delete|replace|new|"
    r"orders?|open|close|done|received|change|clear|heartbeat|subscri.*|status|auction|settle.*|summary|high|low|"
    r"volume|mid(price)?|openinterest|mktcondition|attrade|book|depth|ticker|imbalance|halt",
}
_LETTERS = {"t": TRADE, "q": QUOTE, **dict.fromkeys("acmrfn", OTHER)}  # with T among them, as order feeds have it
_SIDES = re.compile(
    r"|b|s|a|n|buy(er)?|sell(er)?|bid|ask|true|false|[-+]?[01]|(zero)?(plus|minus)tick|up|down|"
    r"(ver)?kauf|achat|vente|compra(dor)?|ven[dt](a|edor)|покупка|купля|продажа|(买|卖|買|賣|売|中性|外|内|內)(盘|盤|入|出|い|り)?|매수|매도"
)


def plain(value: str) -> str:
    return re.sub(r"\.0$|[\s_.]", "", value.lower())


def kinds(values: Iterable[str]) -> dict[str, str | None]:
    """Each value's kind, or None."""
    words = {value: plain(value) for value in values}
    found = {
        value: next((kind for kind, known in _WORDS.items() if re.fullmatch(known, word)), None)
        for value, word in words.items()
    }
    letters = set(words.values())
    if "t" in letters or letters == {"q"}:
        known = _LETTERS | ({"b": BID, "a": ASK} if "b" in letters else {})
        found |= {value: known[word] for value, word in words.items() if word in known}
    elif letters - {""} in ({"b", "s"}, {"b"}, {"s"}):
        return dict.fromkeys(found, NEUTRAL)
    if TRADE in found.values() and OTHER in found.values():  # a log of orders, in which the trades are called so
        return {value: kind or OTHER for value, kind in found.items()}
    return found


def are_sides(values: Iterable[str]) -> bool:
    """Whether a column says who bought or sold, which the bounce between bid and ask rightly follows."""
    return all(_SIDES.fullmatch(plain(value)) for value in values)
