"""One reader for each format. `source.read_beats` chooses among them."""
