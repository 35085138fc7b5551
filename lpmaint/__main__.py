from lpmaint.commands.cli import main

main()
