"""Writing tables as CSV."""

import csv
import io
from pathlib import Path
from typing import Any

from ..files import PathLike, make_folder, write_bytes
from .base import Table


def _cell(value: Any) -> Any:
    """A spreadsheet would run a text that starts like a formula; a leading quote keeps it text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def write_tables(tables: dict[str, Table], folder: PathLike) -> list[Path]:
    """One file per table. Numbers are written in full, and a missing value is an empty cell."""
    paths = []
    for name, table in tables.items():
        text = io.StringIO()
        csv.writer(text).writerows(map(_cell, row) for row in (table, *zip(*table.values())))
        paths.append(make_folder(folder) / f"{name}.csv")
        content = text.getvalue()
        write_bytes(paths[-1], content.encode("utf-8" if content.isascii() else "utf-8-sig"))  # Excel needs the mark
    return paths
