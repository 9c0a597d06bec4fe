"""Consumption by a whole stock."""

ANALYSES = ()
