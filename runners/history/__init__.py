"""A sales history and its costs: reading, fitting, forecasting and replaying it."""
