"""Snapshots: hashable stand-ins for arguments, which later changes do not reach.

A hashable value that is no container stands for itself. Anything else becomes a tuple
of its class and its contents, as `[1, 2]` becomes `(list, 1, 2)`. No other tuple stands
for a value and starts with a class, so unequal values never meet. A snapshot holds no
addresses or hashes, so it means the same in another process.

`walk` goes through an argument, and asks `rules` what to do with each class.
"""
