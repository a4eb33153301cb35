from tickcov.stream.cli import main

main()
