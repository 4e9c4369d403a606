"""Measures dedupbak beside restic and Borg, and writes the page of results."""
