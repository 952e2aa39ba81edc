"""Flight software: pure, fixed-step modules and the executive that runs them."""
