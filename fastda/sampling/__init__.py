"""Running the samplers, and making sense of their draws."""
