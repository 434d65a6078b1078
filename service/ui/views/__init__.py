"""What the pages and the history reports show, and their templates."""
