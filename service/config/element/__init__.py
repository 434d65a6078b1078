"""Element files, which describe a diaphragm or a disc pack."""
