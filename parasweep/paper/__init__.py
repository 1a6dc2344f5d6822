"""The published figures and values, computed again."""
