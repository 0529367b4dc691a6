"""Which gates make each instruction: syndrome cycles, shifts and surgery."""
