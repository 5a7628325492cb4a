"""One run, from a model and a domain to a `Result`."""
