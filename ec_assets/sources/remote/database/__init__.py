"""A SQL database as a source. Its rows are archived as Parquet, and read like any other file."""


class FetchFailed(Exception):
    """Why a query gave nothing, as sentences for the user. They never hold the password."""
