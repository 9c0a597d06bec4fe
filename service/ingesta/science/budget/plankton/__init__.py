"""The carbon, nitrogen and phosphorus budget of a plankton grazer."""
