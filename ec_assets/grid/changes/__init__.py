"""A grid that changes: what is declared, what is noticed across meters, and restated history."""
