"""Quotes from Kafka and results to it. docs/operations.md states the guarantees."""
