"""The stress study of a diaphragm or a disc pack, and its report."""
