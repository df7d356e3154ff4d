"""Fits in Redis, which all replicas share."""

from tiltproof.services.server.cache.shared import SharedCache

__all__ = ["SharedCache"]
