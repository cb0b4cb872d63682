"""Every module here that has a `main` is a benchmark."""

import importlib
import pkgutil
import sys

import benchmarks

available = [name for _, name, _ in pkgutil.iter_modules(benchmarks.__path__) if name[0] != "_"]
for name in sys.argv[1:] or available:
    if name not in available:
        sys.exit(f"there is no benchmark {name}; choose from {', '.join(available)}")
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n## {name}\n\n{module.__doc__}\n", flush=True)
    module.main()
