"""One reader for tables, from CSV files and DataFrames. What is ambiguous is refused, with its place."""

from lsgo.problem.tables.cells import Row, as_flag, is_missing
from lsgo.problem.tables.names import match_names
from lsgo.problem.tables.sheet import Sheet, errors_named, is_table, read_sheet

__all__ = ["Row", "Sheet", "as_flag", "errors_named", "is_missing", "is_table", "match_names", "read_sheet"]
