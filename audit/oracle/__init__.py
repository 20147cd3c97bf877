"""What a model really does, by methods that share no code with trophic."""
