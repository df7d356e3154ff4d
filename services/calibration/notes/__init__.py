"""Notes on rows whose sets deserve doubt. Each names the column and the cure."""
