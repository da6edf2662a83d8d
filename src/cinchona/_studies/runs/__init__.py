"""What sweeps and sensitivity analyses share: parameter sets, measures, threads and clusters."""
