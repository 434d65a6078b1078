"""What users meet: the command line, the HTTP API and the pages."""
