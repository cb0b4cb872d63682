BIN := .venv/bin
DEMO := build/demo

.PHONY: help setup demo test lint bench clean check install

help:
	@echo "make setup, demo, test, lint, bench or clean"

# SWI-Prolog's pack_install runs `make`, and then these two. The pack needs no building.
check install:
	@true

setup:
	@bash scripts/setup.sh

demo: setup
	@mkdir -p $(DEMO)
	$(BIN)/pylogic learn examples/university --trees 10 -o $(DEMO)/advisor.pylogic
	$(BIN)/pylogic show $(DEMO)/advisor.pylogic --limit 2
	$(BIN)/pylogic evaluate $(DEMO)/advisor.pylogic examples/university
	$(BIN)/pylogic export $(DEMO)/advisor.pylogic -o $(DEMO)/advisor.pl
	$(BIN)/pylogic convert examples/university --split test -o $(DEMO)/facts.pl
	$(BIN)/swipl -g 'forall(limit(3, order_by([desc(S)], score(advised_by(ann, Who), S))), format("advised_by(ann, ~w)  ~3f~n", [Who, S]))' \
		-t halt $(DEMO)/facts.pl $(DEMO)/advisor.pl

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	@bash -c 'source scripts/apt.sh && apt_install chromium postgresql'
	for file in tests/prolog/*.plt; do \
		$(BIN)/swipl --on-warning=status --on-error=status -g run_tests -t halt $$file || exit 1; \
	done
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile

bench: setup
	$(BIN)/python -m benchmarks

clean:
	rm -rf build .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
