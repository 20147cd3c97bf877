"""`python -m trophic`."""

from trophic.cli.main import main

main()
