"""Reading sales as shops export them, into a row for each item and date."""
