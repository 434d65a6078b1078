"""History files, as historians and spreadsheets export them."""
