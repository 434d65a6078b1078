"""The calculations of the papers on diaphragm stress, as published. None of them is used for life."""
