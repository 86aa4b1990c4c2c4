"""Random streams, and the variates that are made from them."""
