"""Turns speed, hours and loads into each coupling's ledger and figures."""
