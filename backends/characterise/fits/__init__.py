"""Curves drawn through sampled counts: post-selection and the failure spectrum."""
