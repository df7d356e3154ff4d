"""What coverage to expect under a tilt."""
