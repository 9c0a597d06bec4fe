"""Feeding rate against prey density."""
