"""Making puzzles: recipes, partitions (one file a family), wear, and cutting pieces out of a picture."""
