"""The HTTP interface: routes, access and the web page."""
