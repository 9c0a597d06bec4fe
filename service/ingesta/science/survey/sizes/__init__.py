"""Length and age distributions."""
