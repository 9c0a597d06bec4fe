"""Daily ration from the mass balance of the stomach: what is eaten is what is evacuated, plus any gain in content."""
