"""Judging measures, forecasts and portfolios after the fact."""
