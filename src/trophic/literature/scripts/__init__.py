"""One plain program for each figure of the gallery, written with the public interface alone."""
