"""Engineering studies that need no running service, and their HTML reports."""
