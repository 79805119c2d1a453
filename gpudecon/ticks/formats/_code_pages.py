"""The likely code page of text that is neither UTF-8 nor Western."""

import re

# Western words have the odd accented letter. Other scripts, misread, give runs of them, and signs.
NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|^[^\0-\x7f]+$|[^\0-\x7fÀ-ÿŠšŽžŒœ€£®°]")
# Letters that are common in the headers of market data, in each code page's own script.
_COMMON = {
    "big5": "成交時間價格日期數量代號買賣開盤最高低收商品",
    "gbk": "成交时间价格日期数量代码买卖开盘最高低收额",
    "cp932": "約定時刻値段日付出来高銘柄コード価格始安終",
    "cp949": "체결시간각가격일자량종목코드현재고저",
    "cp1251": "аеиорнтсвмлкяцдВЦДТОГС",
}


def likeliest(text: bytes) -> list[str]:
    """Those in which it decodes, by the share of its bytes that become common letters."""
    scores = {}
    for page, common in _COMMON.items():
        try:
            letters = text.decode(page)
        except UnicodeError:
            continue
        scores[page] = sum(len(letter.encode(page)) ** 2 for letter in letters if letter in common)
    return sorted(scores, key=scores.__getitem__, reverse=True)
