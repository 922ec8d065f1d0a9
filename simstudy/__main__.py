import sys

from simstudy.cli.main import start

if __name__ == "__main__":
    sys.exit(start())
