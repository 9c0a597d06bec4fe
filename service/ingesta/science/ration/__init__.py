"""Daily ration from stomach contents."""
