"""Reports: single HTML files with charts, which need no network."""
