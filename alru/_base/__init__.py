"""What everything stands on. It imports nothing else of alru."""
