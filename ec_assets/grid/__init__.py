"""The grid: its tree, the load of every node on regular steps, and what is amiss with it."""
