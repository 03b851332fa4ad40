"""The error that bad input raises."""


class PmuError(ValueError):
    """Input or a setting that cannot be used. The message says why, and what to do."""
