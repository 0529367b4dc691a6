"""Testing a physical circuit: its flows, and its lightest undetected fault."""
