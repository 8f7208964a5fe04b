"""Results as terminal tables, pages, charts, workbooks, CSV and JSON."""
