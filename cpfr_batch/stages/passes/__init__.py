"""The passes over the batches, between Learn and Publish. `sequence.py` lists them in order."""
