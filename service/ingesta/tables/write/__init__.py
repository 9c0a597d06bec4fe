"""Writes a table as the bytes of a file."""
