"""The plant file: what is watched, and where results go."""
