"""Pictures from Wikimedia Commons, or from any other MediaWiki. `choosing` calls all the rest."""
