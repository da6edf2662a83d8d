"""`python -m cinchona` is the `cinchona` command."""

from cinchona._cli.main import main

if __name__ == "__main__":
    main()
