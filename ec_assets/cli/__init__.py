"""The `ec-assets` command."""
