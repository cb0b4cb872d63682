from pylogic.cli import options


def run(model_file: options.ModelFile, output: options.Output) -> None:
    """Write a theory as a Prolog module that plain swipl can query."""
    options.open_model(model_file).to_prolog(output)
