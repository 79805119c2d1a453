"""What a name says of a file that was found in a folder, a glob or an archive. A file that the user names is read."""

import re

# These hold no ticks, and are passed over without a word.
_LITTER = r"^(\._|~\$|\.~lock\.)|^(\.DS_Store|Thumbs\.db|desktop\.ini)$"
_TOOLS_FILES = r"^(\.git\w*|\.gpudecon\.lock|_SUCCESS|_(common_)?metadata)$"
_VENDORS_NOTES = r"_orderbook_\d+\.|^(manifest|metadata|condition|symbology)\.json$|_candles_\w+\.bi5$"
_DOCUMENTS = r"(?<![a-z])(read_?me|licen[cs]e)|\.(rst|pdf|html?|ya?ml|toml|png|jpe?g|docx?|ipynb)$"
_CHECKSUMS = r"\.(checksum|md5|sha\d*|crc)$"
_SCRIPTS = r"(?-i:\.(md|py|r|sh)$|[a-z]\.R$)"  # in capitals, as in 600000.SH, these are the codes of exchanges
_SIDE_FILE = re.compile(
    "|".join((_LITTER, _TOOLS_FILES, _VENDORS_NOTES, _DOCUMENTS, _CHECKSUMS, _SCRIPTS)), re.IGNORECASE
)
_TOOLS_FOLDER = re.compile(r"^(\.git|\.ipynb_checkpoints|\.Rproj\.user|__MACOSX|__pycache__)$")

# rsync writes to .NAME.XXXXXX until a file is whole.
_UNFINISHED = re.compile(r"\.(tmp|part|crdownload|swp)$|^\..+\.(csv|txt|gz|zip|zst|parquet)\.\w{6}$", re.IGNORECASE)
_DOUBTFUL = re.compile(r"^[._~]|\.(md|py|r|sh)$", re.IGNORECASE)
_INDEX_SYMBOL = re.compile(r"^\.[A-Z0-9]+$")  # such as .SPX


def is_side_file(name: str) -> bool:
    """Notes, scripts, checksums and order books, which are shipped beside the ticks."""
    return bool(_SIDE_FILE.search(name))


def is_tools_folder(name: str) -> bool:
    return bool(_TOOLS_FOLDER.search(name))


def is_doubtful(name: str) -> bool:
    """A name such as .SPX.csv or 600000.SH. The file is read if it holds ticks, and is no error if it does not."""
    return bool(_DOUBTFUL.search(name))


def why_skipped(name: str) -> str | None:
    """For a file that may hold ticks, but is not to be read unasked."""
    if _UNFINISHED.search(name):
        return "Its name marks it as an unfinished copy."
    return "Its name marks it as a log." if name.lower().endswith(".log") else None


def why_not_entered(folder: str) -> str | None:
    """Hidden folders hold backups and deleted files, which would compete with the real ones."""
    is_hidden = folder.startswith((".", "__")) and not _INDEX_SYMBOL.search(folder)
    return "It is a hidden folder." if is_hidden else None
