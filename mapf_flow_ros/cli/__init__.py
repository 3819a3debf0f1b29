"""The `mapf-flow` command."""
