"""The one exception that means bad input, as opposed to a bug."""


class SkyvcgError(Exception):
    """Bad input, or no device. The message is one line that names the cause and what to try."""
