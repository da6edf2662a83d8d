"""From each kind of file to rows of cells, and from those rows to a header and its data."""
