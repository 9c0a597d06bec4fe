"""The routes that fit the feeding cycle and predict from it."""
