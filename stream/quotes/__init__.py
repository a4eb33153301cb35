"""Columns of quotes from any source, and the conversion of their values."""
