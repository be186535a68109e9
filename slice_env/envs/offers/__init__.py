"""Compiled code that offers a slot's requests one at a time. Its folder keys its compile cache."""
