"""The flow diagram: who drives each flow, where boxes go, how arrows run, and the drawing."""
