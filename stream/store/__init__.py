"""A folder of Parquet files, one subfolder a session. docs/store.md describes the format."""
