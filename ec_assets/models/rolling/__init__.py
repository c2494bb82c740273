"""`ec-auto` from any moment, for any lead up to a week. docs/rolling.md describes it."""
