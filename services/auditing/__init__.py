"""Judge sets that were made by anything, as they are."""
