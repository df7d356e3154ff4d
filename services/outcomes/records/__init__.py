"""Records of what was served.

`recording` stores them and `settling` gives them outcomes, which `judges` holds against their
answers. `traffic`, `refresh` and `compare` put the settled ones to use.
"""
