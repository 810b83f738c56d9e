from gpulamcc._cli.main import main

raise SystemExit(main())
