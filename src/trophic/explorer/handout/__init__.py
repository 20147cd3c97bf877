"""The page to hand out. In comes a small model; out goes one HTML file that computes by itself."""
