"""The beat-by-beat models: one event-driven heart with four ectopic mechanisms."""
