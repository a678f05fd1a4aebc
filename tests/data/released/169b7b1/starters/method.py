def rule_of_thumb(item):
    return {"cycles": 11, "price": item.demand_intercept / item.price_sensitivity * 0.56, "stockout_time": 0.4}
