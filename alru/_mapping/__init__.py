"""`Cache`, its views, its pickled state, and recordings of it."""
