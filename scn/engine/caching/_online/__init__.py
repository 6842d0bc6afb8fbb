"""Online policies, each written from its published description.

Each is a function that makes, from a `Trace` and its own options, the decisions that `_store` asks for.
"""
