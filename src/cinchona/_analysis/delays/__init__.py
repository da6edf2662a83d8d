"""Equilibria of delay equations, and their stability from the characteristic equation."""
