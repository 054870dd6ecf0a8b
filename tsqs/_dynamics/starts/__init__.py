"""Starting values of the dynamics' parameters. Each law then gives its own."""
