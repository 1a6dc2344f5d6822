"""Users' text, tables and settings, and files that survive a killed process."""
