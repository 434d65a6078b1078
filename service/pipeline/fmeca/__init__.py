"""Builds the worksheet of failure modes (FMECA), and exports it as JSON, CSV or a workbook."""
