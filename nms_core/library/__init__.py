"""The artist's own actions as the route: their index, the search for a part to go through, and the way through it."""
