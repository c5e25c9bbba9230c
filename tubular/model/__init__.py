"""Named unknowns and their equations, and the one place that turns a case into them."""
