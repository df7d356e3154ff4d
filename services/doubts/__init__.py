"""Say when sets deserve doubt: `warnings` about a calibration, and `notes` on single rows.

Each names the column and the cure. One that fires on ordinary data teaches people to ignore them
all, so `benchmarks/measures/doubts.py` counts how often each does.
"""
