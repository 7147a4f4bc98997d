"""A time to an event, from the columns of its times, its codes and its entry."""
