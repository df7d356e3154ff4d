"""One module for each measure. Its `measure()` yields rows of the table."""
