"""Default priors that are fitted to the groups in the data."""
