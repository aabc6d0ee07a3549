"""The decorators: their keys, their wrappers, and what type checkers see."""
