"""Arrays in, arrays out. Knows nothing of columns, JSON or storage."""
