"""Find the times in a table and convert them to UTC."""
