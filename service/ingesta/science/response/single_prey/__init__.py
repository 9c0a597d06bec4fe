"""Functional responses to one prey."""
