"""The receivers' clocks: whole hours first, and then every solution that the birds allow."""
