"""The user interfaces: the command line, the HTTP API and the web pages."""
