"""The default search, which is ours."""
