"""Watches overall vibration levels: their sensors, their fixed limits and their baselines."""
