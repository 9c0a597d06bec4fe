"""From bytes to a typed table, and from its columns to the roles of an analysis."""
