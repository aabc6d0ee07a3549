"""Watches the caches of a program that knows nothing of alru, for `alru profile`.

`launch` starts a fresh interpreter, in which `startup` begins a `session`. The hooks
in `libraries` then feed each `site`'s tally, in `counting`. At exit the tallies become
`findings` and `advice`, which `report` writes out. Nothing here needs an extra.
"""
