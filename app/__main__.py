from indextrack.cli.main import main

main()
