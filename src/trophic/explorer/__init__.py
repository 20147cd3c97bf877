"""The local web page. Internal."""
