from tailwatch.monitor.cli import main

main()
