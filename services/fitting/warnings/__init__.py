"""Say when a calibration deserves doubt. Each warning names the column and the cure.

One that fires on ordinary data teaches people to ignore them all, so
`benchmarks/measures/doubts.py` counts how often each does.
"""
