"""What is derived from stored versions, kept in the process and in Redis."""

from tiltproof.services.cache.memory import MemoryCache
from tiltproof.services.cache.shared import SharedCache

__all__ = ["MemoryCache", "SharedCache"]
