"""Joint samples of all nodes, and the sums and decisions that follow from them."""
