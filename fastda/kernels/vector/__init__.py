"""Arithmetic on 32 numbers at once."""
