"""From the species in the data to the equations that compute them."""
