"""Computing a missing value: single flight, refresh and batches."""
