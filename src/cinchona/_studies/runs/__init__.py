"""What sweeps and sensitivity analyses share: where to run a model, what to keep, and on what."""
