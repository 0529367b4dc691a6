"""Taking an ensemble through a graph, along every path at once.

A `batch` is one such pass, with all that its particles share. `walk` goes from node to node. It
takes them across a segment (`crossing`), through a decode (`decodes`, `verdicts`) or one of the
`functions`, and round a long loop (`excursions`), whose states have `lifetimes` and `stays`. A
factory or another part is worked out alone, into one of the `tables`. In a memory that decides, all
blocks but one are the `background`.
"""
