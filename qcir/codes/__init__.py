"""Outer codes: what a plugin provides, what is known of one, and decoding it."""

from qcir.codes.outer import (
    OuterCode as OuterCode,
    StabiliserCode as StabiliserCode,
    SubsystemCode as SubsystemCode,
    SyndromeTooHeavyError as SyndromeTooHeavyError,
)
