"""Numba code only: arrays in, arrays out, and no knowledge of models or results."""
