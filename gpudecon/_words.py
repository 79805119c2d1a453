"""Small helps for messages."""


def counted(number: int, noun: str) -> str:
    """As in "1 day" and "1,200 days"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
