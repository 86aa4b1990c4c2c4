"""The ``fastda`` command."""
