from pylogic.cli import main

main()
