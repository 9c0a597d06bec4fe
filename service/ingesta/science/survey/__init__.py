"""Trawl catches, size distributions and diets, with the haul as the unit of sampling."""
