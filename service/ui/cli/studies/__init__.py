"""Commands that work something out from a file or from numbers, with no service."""
