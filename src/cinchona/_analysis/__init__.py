"""R0, equilibria, stability and bifurcations.

A folder imports only from those before it: structure, algebra, stability, threshold, region,
equilibria, measures, reproduction, bifurcation, describe. `diagram` serves `show`.
"""
