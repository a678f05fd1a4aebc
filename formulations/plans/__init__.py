"""Plans that are made of many cycles: seasons, suppliers and shared limits."""
