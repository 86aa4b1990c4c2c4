"""Finding the posterior's modes, and fitting a proposal to them."""
