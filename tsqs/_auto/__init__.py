"""Pools of fits, and the pool that suits a series."""
