"""A control law of your own.

Try: tubular run runs/oscillating.toml --set control.law=own_law.py:law
"""


def law(now):
    """Cancel the drift of the temperature, and let its error decay at a chosen rate."""
    rate = now.parameters.get("rate", 0.04)  # 1/s
    error = now.temperature - now.target_temperature
    heat = -now.heating_drift - rate * now.heat_capacity * error  # W/m^3
    return now.temperature + heat / now.coefficient
