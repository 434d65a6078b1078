"""Everything that must survive a restart, in one SQL database."""
