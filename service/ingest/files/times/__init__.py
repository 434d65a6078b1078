"""Finds the times in a table, and turns them into UTC."""
