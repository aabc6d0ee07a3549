"""The hooks, one module for each library. Each has a `watch` that installs them."""
