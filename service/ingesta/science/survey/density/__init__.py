"""The mean catch of a survey, and how covariates act on it."""
