"""A large Parquet table, read by Dask's workers so that no process holds all its rows."""
