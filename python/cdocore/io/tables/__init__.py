"""From any source to a table of typed cells under understood headings."""
