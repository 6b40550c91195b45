"""Pictures from Wikimedia Commons, or from any other MediaWiki.

`picking` takes them from the catalogue, and `choosing` from a category. Those two call all the rest.
"""
