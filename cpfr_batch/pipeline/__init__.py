"""The wiring of a run's stages."""
