"""Consumption from budgets of energy and nutrients."""

ANALYSES = ()
