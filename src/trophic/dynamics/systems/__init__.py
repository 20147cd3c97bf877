"""The kinds of model, as the attractor finder sees them."""

from __future__ import annotations
