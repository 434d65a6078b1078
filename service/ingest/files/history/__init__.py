"""Turn a table of cells into the readings of tags."""
