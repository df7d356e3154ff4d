"""What the product does. Knows nothing of HTTP."""
