"""Rates of gastric evacuation."""

ANALYSES = ()
