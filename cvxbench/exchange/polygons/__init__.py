"""Other people's formats for polygons.

Each format has a module that lists its puzzles as `Source`s. `conversion` turns those into our puzzles.
"""
