"""The second half of a sweep: an allocation, given the parameters."""
