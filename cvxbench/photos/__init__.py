"""A tray of the user's own fragments: tracing, masks, verdict files, and the review page."""
