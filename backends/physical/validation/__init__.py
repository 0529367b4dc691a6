"""Testing a physical circuit: the search for its lightest undetected fault."""
