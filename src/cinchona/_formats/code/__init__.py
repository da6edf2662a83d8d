"""Models as their authors keep them: in MATLAB, R, Python or LaTeX. Nothing is ever run."""
