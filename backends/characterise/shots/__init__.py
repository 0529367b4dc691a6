"""Drawing and decoding shots of a physical circuit."""
