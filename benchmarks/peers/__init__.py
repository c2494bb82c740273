"""ec-auto beside other forecasters, on public data."""
