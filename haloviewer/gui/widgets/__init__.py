"""The small widgets, captions and style that all parts of the window share."""
