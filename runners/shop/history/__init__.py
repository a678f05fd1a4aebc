"""What a sales history says: fitted demand curves, and forecasts."""
