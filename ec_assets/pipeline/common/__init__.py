"""What the assets' work shares."""
