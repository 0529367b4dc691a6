"""Faults inside a gadget. `gadgets` says where they fall, and `turns` fits them to their places."""
