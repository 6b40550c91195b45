"""The scorer. Every worker imports this package, so it loads nothing."""
