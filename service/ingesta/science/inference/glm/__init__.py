"""Generalised linear models, also for observations that come in clusters such as hauls."""
