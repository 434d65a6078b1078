"""The commands that calculate from a file or from numbers, without a running service."""
