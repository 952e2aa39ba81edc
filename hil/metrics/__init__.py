"""Measures of a run, taken on truth, one family a file; requirements put limits on them."""
