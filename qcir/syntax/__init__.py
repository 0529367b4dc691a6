"""The protocol language: parsing, and elaboration to the qudit-level IR."""
