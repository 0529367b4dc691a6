"""What a shot is, and how its rate is reported, for every backend that gives one.

`plan` says what a shot runs, `channels` how its instructions fail, `judge` whether a block has
failed, and `soft` what a decode is told. A `setup` is one program under one noise. `results` and
`scan` give the worst of the noise models. No engine is here, and this room imports no backend.
"""
