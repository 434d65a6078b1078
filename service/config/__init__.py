"""The files that users write: the plant file, element files and torsion files."""
