"""What one file may hold. Each limit is checked before the memory for it is taken."""

from ec_assets.errors import InputError

MAX_BYTES = 3 * 10**9  # on disk, and unpacked
MAX_WORKBOOK_BYTES = 500 * 10**6  # unpacked
WORKBOOK_MEMORY = 2 * 10**9  # bytes, to hold its largest sheet
MAX_PACKING = 200  # unpacked over packed size; exports reach about 30
FREE_PACKING_BYTES = 50 * 10**6  # up to here, any ratio is harmless
MAX_MEMBERS = 10_000
MAX_LINE_BYTES = 2**20
MAX_COLUMNS = 16_384
MAX_METERS = 50_000
MAX_CELLS = 200 * 10**6
YEARS = range(1970, 2100)


def check(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"it is over the limit of {limit:,} {what}. Split it into smaller files.")


def check_unpacked(size: int, packed: int) -> None:
    check(size, MAX_BYTES, "bytes unpacked")
    if size > max(FREE_PACKING_BYTES, MAX_PACKING * packed):
        raise InputError(
            f"it unpacks to over {MAX_PACKING} times its size, which is the limit. "
            "If it is a real export, unpack it first."
        )


def check_shape(rows: int, columns: int) -> None:
    check(columns, MAX_COLUMNS, "columns")
    check(rows * columns, MAX_CELLS, "cells")
