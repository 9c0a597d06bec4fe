"""Generalised linear models (GLMs) for observations that may come in clusters, such as fish in hauls.

A method builds a `batch.GlmBatch` from its designs, and takes each `single_fit.Glm` from it for intervals.
"""
