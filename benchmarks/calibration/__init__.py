"""Simulated studies with known truths. Each module lists its own as STUDIES."""
