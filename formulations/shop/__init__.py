"""The mathematics of a shop's day: orders under random demand, and forecasts."""
