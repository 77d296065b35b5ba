"""Spreadsheets: a workbook, or a folder of CSV files.

Reading goes in four steps:

1. A file becomes grids of cells: `csv_files`, `json_files`, or `workbook` over `xlsx` and `ods`.
2. A grid becomes a table once its header is found: `book`, `table`, `layouts`.
3. The tables are reconciled: `totals` drops rows of sums, `columns` says what each further column is, `selecting`
   applies the user's choice of columns and rows, and `conversion` brings numbers to one unit.
4. The rows become a problem: `reading`, `tasks`, `replicas`, `processors`, `traffic`, `groups`, `settings`.

Most faults do not stop these steps: `faults` gathers them for one error at the end.
"""
