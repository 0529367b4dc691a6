"""Inner decoders: two implementations of Relay-BP."""
