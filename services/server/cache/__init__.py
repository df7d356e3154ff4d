"""Rows and fits of stored versions: `versions` finds them, and `shared` keeps fits in Redis."""

from tiltproof.services.server.cache.shared import SharedCache

__all__ = ["SharedCache"]
