"""Budgets of energy and nutrients."""
