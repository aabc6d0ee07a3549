"""Computing a missing value: single flight, refresh and batches.

A caller's `requests.Request` is served by `threads.load` or `coroutines.load`. Each
makes an `attempts.Attempt`, which computes the keys that nobody else is computing and
waits for the rest. `loaders` puts that behind a cached function.
"""
