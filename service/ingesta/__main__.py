from ingesta.cli.main import main

main()
