"""From speed, hours and loads to each coupling's ledger and figures."""
