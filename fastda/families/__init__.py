"""Component families, one a file, each written against the contract in `base`."""
