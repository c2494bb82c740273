"""The distribution around the anchor."""
