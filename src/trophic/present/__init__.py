"""Text, figures and reports. Internal."""
