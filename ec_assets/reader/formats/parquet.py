"""The table in a Parquet file."""

import io

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ec_assets.reader import limits
from ec_assets.reader.formats.containers import NoTable, Part
from ec_assets.reader.log import Log
from ec_assets.reader.table import Column, Table, as_text


def parquet_table(part: Part, log: Log) -> Table:
    with part.open() as stream:
        source = stream if isinstance(stream, io.BufferedReader) else io.BytesIO(stream.read())
        file = pq.ParquetFile(source)
        meta = file.metadata
        limits.check_shape(meta.num_rows, meta.num_columns)
        size = sum(meta.row_group(n).total_byte_size for n in range(meta.num_row_groups))
        limits.check(size, limits.MAX_BYTES, "bytes unpacked")
        if not meta.num_rows:
            raise NoTable("it has no rows. Export it again, or remove it.")
        flat = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        texts = [field.name for field in flat if field.type in (pa.string(), pa.large_string())]
        file = pq.ParquetFile(source, metadata=meta, read_dictionary=texts)
        table = file.read([field.name for field in flat], use_threads=False)
    log.detect("Parquet.")
    zones = [field.type.tz for field in flat if pa.types.is_timestamp(field.type)]
    log.zone = next((zone for zone in zones if zone and "/" in zone), log.zone)
    columns = [_column(*named) for named in zip(table.column_names, table.columns, strict=True)]
    return Table(columns, range(1, meta.num_rows + 1))


def _column(name: str, cells: pa.ChunkedArray) -> Column:
    if pa.types.is_temporal(cells.type):
        cells = _stamps_as_text(cells)
    first = as_text(cells.slice(0, 1).combine_chunks())[0].as_py()
    return Column("" if name.startswith("__index_level_") else name.strip(), cells, first.strip())


def _stamps_as_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Only the distinct stamps are written out, so that they are read like any others."""
    encoded = pc.dictionary_encode(cells).combine_chunks()
    stamps = encoded.dictionary
    suffix = ""
    if pa.types.is_timestamp(stamps.type):
        suffix = "Z" if stamps.type.tz else ""
        stamps = pc.round_temporal(stamps.cast(pa.timestamp(stamps.type.unit)), unit="second")
        stamps = stamps.cast(pa.timestamp("s"))
    texts = pc.binary_join_element_wise(as_text(stamps), suffix, "")
    return pa.chunked_array([pa.DictionaryArray.from_arrays(encoded.indices, texts)])
