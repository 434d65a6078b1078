"""The FMECA worksheet, and the forms in which it leaves."""
