"""Counts and quoted text in messages."""


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """Text from a capture must not move the cursor or begin a row of its own."""
    return "".join(character if character.isprintable() else " " for character in text)
