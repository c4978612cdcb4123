"""From the library to motion clusters and the transition graph between them."""
