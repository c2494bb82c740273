"""The tree of nodes, and sums of distributions over it."""
