"""Tick files as people have them, to batches in time order. docs/files.md is the manual."""
