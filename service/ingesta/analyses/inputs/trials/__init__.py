"""Reads tables of feeding trials."""
