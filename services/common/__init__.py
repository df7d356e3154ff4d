"""What every part uses: errors, limits, the caller, the cache in memory, and seeded draws."""
