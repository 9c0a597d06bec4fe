"""Optimiser, likelihoods and intervals, shared by every fit."""
