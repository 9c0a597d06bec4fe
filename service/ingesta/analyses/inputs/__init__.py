"""Readers of the kinds of table that several analyses share."""
