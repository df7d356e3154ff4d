"""Real data to try the service on."""
