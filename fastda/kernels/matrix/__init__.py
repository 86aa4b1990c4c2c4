"""The rows of a transition matrix, and passes over them."""
