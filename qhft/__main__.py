"""This module lets `python -m qhft` run the command."""

from qhft.cli.main import main

if __name__ == "__main__":
    main()
