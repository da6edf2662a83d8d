"""Data tables: their cells, times and periods."""
