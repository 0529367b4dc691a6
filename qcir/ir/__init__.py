"""The intermediate representation: one immutable program form with three levels."""
