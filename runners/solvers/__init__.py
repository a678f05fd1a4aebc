"""One small interface over every solver."""
