from gpudecon.cli._main import main

main()
