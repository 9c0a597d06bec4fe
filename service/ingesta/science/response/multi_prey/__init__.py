"""Functional responses to several prey at once."""
