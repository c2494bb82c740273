"""From a file's bytes to tables of cells."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ec_assets.reader.formats.blocks import blocks
from ec_assets.reader.formats.containers import Part
from ec_assets.reader.formats.parquet import parquet_table
from ec_assets.reader.formats.text import text_tables
from ec_assets.reader.formats.workbook import workbook_tables
from ec_assets.reader.log import Log
from ec_assets.reader.options import FileOptions
from ec_assets.reader.table import Table


def tables_of(part: Part, options: FileOptions, log: Log) -> Iterator[Table]:
    if part.kind == "parquet":
        tables: Iterable[Table] = [parquet_table(part, log)]
    elif part.kind == "workbook":
        tables = workbook_tables(part, options.sheet, log)
    else:
        tables = text_tables(part, options.encoding, log)
    for table in tables:
        yield from blocks(replace(table, member=part.member))
