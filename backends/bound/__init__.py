"""The analytic bound on the memory of Wills et al., and the search for the best design."""
