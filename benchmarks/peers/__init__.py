"""What tiltproof is timed against."""
