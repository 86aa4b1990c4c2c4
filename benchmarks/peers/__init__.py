"""fastda beside other samplers, on one core: ``python -m benchmarks.peers``."""
