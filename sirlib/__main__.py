"""`python -m sirlib`, for when the `sirlib` command is not on the path."""

from sirlib.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
