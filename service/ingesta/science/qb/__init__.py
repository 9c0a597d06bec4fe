"""Consumption per unit of biomass."""
