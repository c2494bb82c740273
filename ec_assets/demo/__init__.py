"""A synthetic project to try the product on."""
