"""Parquet partitions, which are the record, and the DuckDB warehouse that mirrors them."""
