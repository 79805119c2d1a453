"""The columns that a partitioned dataset keeps in its folders' names, as in symbol=IBM."""

import re
from urllib.parse import unquote


def hive_keys(path: str) -> dict[str, str]:
    pairs = (part.split("=", 1) for part in path.split("/") if "=" in part and re.fullmatch(r"\w+=.+", part))
    return {name: unquote(value) for name, value in pairs if value != "__HIVE_DEFAULT_PARTITION__"}
