"""The methods that control their own error: Taylor steps, and the stiff solver."""
