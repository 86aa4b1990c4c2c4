"""Finding the posterior's modes, and fitting a library to them."""
