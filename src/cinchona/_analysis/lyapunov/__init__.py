"""Global stability: Lyapunov functions, checked in exact or interval arithmetic."""
