"""Other people's formats for irregular fragments: RePAIR, JigsawNet, DAFNE, and cut-outs that lie in place.

Each format has a module that lists its puzzles as `Source`s. `conversion` turns those into our puzzles.
"""
