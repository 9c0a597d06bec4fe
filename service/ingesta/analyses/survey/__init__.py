"""Trawl surveys."""

ANALYSES = ()
