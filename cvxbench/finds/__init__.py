"""A user's own fragments: from photographs to outlines, and from an assembly to joins to try."""
