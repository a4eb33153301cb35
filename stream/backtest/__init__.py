"""Walks a store forward under many configurations, and reports which to trust."""
