"""Trawl catches and size distributions, with the haul as the unit of sampling."""
