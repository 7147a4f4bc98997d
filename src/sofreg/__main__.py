"""``python -m sofreg`` is the ``sofreg`` command."""

from sofreg._cli import main

if __name__ == "__main__":
    main()
