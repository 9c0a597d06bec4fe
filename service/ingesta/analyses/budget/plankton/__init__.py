"""The route for a plankton grazer's budget."""
