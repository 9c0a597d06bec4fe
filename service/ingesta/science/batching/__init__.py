"""Tools for treating many groups as one array. No formula of any method stands here."""
