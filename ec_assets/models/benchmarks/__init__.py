"""The simple models that others are scored against."""
