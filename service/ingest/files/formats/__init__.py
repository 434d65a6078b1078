"""One reader for each file format. All of them return a `Table`."""
