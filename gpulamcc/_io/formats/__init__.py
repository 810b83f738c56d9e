"""Formats with a name, each in a file of that name."""
