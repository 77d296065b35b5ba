"""What `jaxalloc.batch` does for one problem, in JAX alone: check its numbers, lower it, search it, judge a design."""
