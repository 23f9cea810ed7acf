"""Searches, advice on their results, and catalogues that other finders made."""
