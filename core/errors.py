"""Errors that a user can cure. Each message names the cause and the cure."""


class IndextrackError(Exception):
    """The root of every error that indextrack raises on purpose."""


class DataError(IndextrackError):
    """Prices or another table cannot be read, or cannot support what was asked."""


class SettingsError(IndextrackError, ValueError):
    """An option has a value that means nothing, or two options clash."""


class KeywordError(SettingsError, TypeError):
    """A function was given a keyword that it does not have."""


class OptimizationError(IndextrackError):
    """No portfolio could be formed."""


class MandateError(OptimizationError, ValueError):
    """A mandate contradicts itself or the market, or a portfolio breaks it."""


class TradingError(IndextrackError):
    """An order was refused, or a book cannot take what was asked of it."""
