"""Published models as data, and the species that they are for."""
