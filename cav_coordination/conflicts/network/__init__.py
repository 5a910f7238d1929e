"""A network as areas, each with a coordinator, and a route as legs through them."""
