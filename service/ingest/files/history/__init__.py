"""From a table of cells to the readings of tags."""
