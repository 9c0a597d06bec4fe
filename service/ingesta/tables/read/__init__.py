"""Reads the bytes of a file into a table."""
