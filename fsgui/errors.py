"""The one exception that users see."""

from __future__ import annotations


class InputError(ValueError):
    """A file, setting or request that cannot be used. The message gives the cause and the remedy."""
