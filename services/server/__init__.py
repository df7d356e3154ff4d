"""What needs a database or Redis. It wraps the core, which is the rest of `services`."""
