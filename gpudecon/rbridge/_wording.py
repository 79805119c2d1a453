"""Messages in R's terms: its names for options and functions, and places counted from 1."""

import json
import re
import shlex

from gpudecon import _settings

_NAMES = "|".join(
    name.replace("_", "-") for name in (*_settings.names(), "out", "overwrite", "workers", "scheduler", "quotes")
)
# A value is quoted, or is not one of the words with which a sentence goes on.
_GOES_ON = "and|or|one|if|takes|to|has|names|sets"
_OPTION = re.compile(rf"--({_NAMES})(?![\w-])(?: ('[^']*'|(?!(?:{_GOES_ON})\b)[^\s;]*[^\s;.,)]))?")
_WORDS = {
    "`gpudecon flags`": "flags()",
    "gpudecon analyze PATH --out DIR": "analyze(source, out = folder)",
    "only analyze takes": "only analyze() takes",
    "use analyze.": "use analyze().",
    "len(times)": "length(times)",
    "{'five_minute': {'seconds': 60}}": "list(five_minute = list(seconds = 60))",
    "NaN or infinite": "missing or infinite",
}


def _argument(match: re.Match[str]) -> str:
    name = match[1].replace("-", "_")
    return f"{name} = {json.dumps(match[2].strip(chr(39)), ensure_ascii=False)}" if match[2] else name


def _forget(command: re.Match[str]) -> str:
    folder, _, symbol, _, start, _, end = (json.dumps(word, ensure_ascii=False) for word in shlex.split(command[1]))
    return f"forget({folder}, symbols = {symbol}, start = {start}, end = {end})"


def _call(command: re.Match[str]) -> str:
    words = shlex.split(command[2])
    file = [json.dumps(words.pop(0), ensure_ascii=False)] if command[1] else []
    pairs = zip(words[::2], words[1::2], strict=False)
    options = [f"{flag[2:].replace('-', '_')} = {json.dumps(value, ensure_ascii=False)}" for flag, value in pairs]
    return f"analyze({', '.join(file + options)})" if file else ", ".join(options)


def for_r(message: str) -> str:
    message = re.sub(r"(?:(?<=these work: )|(?<=\); or ))(gpudecon analyze )?(.*?)(?= \(reads )", _call, message)
    message = re.sub(r"--quote-option (\w+)=(\w+)", r'quote_options = list(\1 = "\2")', message)
    message = re.sub(r"`gpudecon forget (.* --end [\d-]+)`", _forget, message)
    message = re.sub(r"(?<=at index )\d+", lambda match: str(int(match[0]) + 1), _OPTION.sub(_argument, message))
    message = re.sub(r"\b(method|backend|neighbourhood)='(\w+)'", r'\1 = "\2"', message)
    for python, r in _WORDS.items():
        message = message.replace(python, r)
    return message
