"""One session's incremental state: quotes are ordered, cleaned into ticks, then accumulated."""
