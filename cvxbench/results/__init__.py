"""Results: records and their files, scoring them again, intervals and ranks. No page is needed for any of it.

Every worker imports this package, so it loads nothing.
"""
