"""The error that users see."""


class TickcovError(Exception):
    """Bad input, bad settings or an unusable store. The message names the cause and needs no traceback."""
