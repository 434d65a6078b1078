"""A disc coupling's pack, as straight links between its bolts: `pack` for stiffness, `links` for stress."""
