import sys

from .cli import main

code = main()
# Under -m, Python dies of any Ctrl-C that fell within its last exec of a string, handled or not.
exec("")
sys.exit(code)
