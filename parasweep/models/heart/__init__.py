"""The beat-by-beat models: one event-driven heart, with any of the ectopic `mechanisms`."""
