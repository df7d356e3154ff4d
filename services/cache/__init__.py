"""What is derived from stored versions, kept in the process and in Redis."""

from services.cache.memory import MemoryCache
from services.cache.shared import SharedCache

__all__ = ["MemoryCache", "SharedCache"]
