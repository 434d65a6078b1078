"""The data, charts and templates of the web pages and the history reports."""
