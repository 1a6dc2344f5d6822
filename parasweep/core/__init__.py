"""What every other package speaks of: a model, a PRC, a beat series and the NIB statistics."""
