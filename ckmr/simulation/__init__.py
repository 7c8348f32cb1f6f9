"""Pedigrees, study design and the bootstrap."""
