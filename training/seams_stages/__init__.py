"""The training of the three networks. `train.py` runs it."""
