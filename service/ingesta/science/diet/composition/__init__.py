"""The indices of a diet, and their errors among hauls."""
