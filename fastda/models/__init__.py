"""The mixture, and the mixture bound to data."""
