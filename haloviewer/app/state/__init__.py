"""The state that links all views, its undo history, and the background work that follows it."""
