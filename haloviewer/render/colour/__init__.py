"""The colour of each cluster and of each particle."""
